import { fileURLToPath } from 'node:url';
import ts from 'typescript';
import { expect, it } from 'vitest';

const path = (relative: string) => fileURLToPath(new URL(relative, import.meta.url));

it('narrows what select gives by key, and refuses cases that do not fit', () => {
  const { config } = ts.readConfigFile(path('../../tsconfig.json'), ts.sys.readFile);
  const { options } = ts.parseJsonConfigFileContent(config, ts.sys, path('../..'));
  const program = ts.createProgram([path('../channels/types.ts')], { ...options, types: [] });
  const file = program.getSourceFile(path('../channels/types.ts'));
  expect(file).toBeDefined();
  const faults = [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)];
  expect(ts.formatDiagnostics(faults, ts.createCompilerHost(options))).toBe('');
});
