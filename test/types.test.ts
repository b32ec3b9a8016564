import { fileURLToPath } from 'node:url';
import ts from 'typescript';
import { expect, it } from 'vitest';

it('infers types through pipe with no annotations', () => {
  const path = (name: string) => fileURLToPath(new URL(name, import.meta.url));
  const { config } = ts.readConfigFile(path('../tsconfig.json'), ts.sys.readFile);
  const { options } = ts.parseJsonConfigFileContent(config, ts.sys, path('..'));
  const program = ts.createProgram([path('inference.ts')], options);
  const errors = program.getSemanticDiagnostics(program.getSourceFile(path('inference.ts')));
  expect(errors.map((error) => ts.formatDiagnostic(error, ts.createCompilerHost(options)))).toEqual([]);
});
