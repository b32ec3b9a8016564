import { fileURLToPath } from 'node:url';
import ts from 'typescript';
import { expect, it } from 'vitest';

const path = (name: string) => fileURLToPath(new URL(name, import.meta.url));
let program: ts.Program | undefined;

function errorsIn(file: string) {
  const { config } = ts.readConfigFile(path('../tsconfig.json'), ts.sys.readFile);
  const { options } = ts.parseJsonConfigFileContent(config, ts.sys, path('..'));
  program ??= ts.createProgram([path('inference.ts'), path('mistake.ts')], options);
  const errors = program.getSemanticDiagnostics(program.getSourceFile(path(file)));
  return errors.map((error) => ts.formatDiagnostic(error, ts.createCompilerHost(options)));
}

it('infers types through pipe with no annotations', () => {
  expect(errorsIn('inference.ts')).toEqual([]);
});

it("blames a task's result when it is a plain value", () => {
  expect(errorsIn('mistake.ts')).toEqual([
    expect.stringContaining("Type 'number' is not assignable to type 'ObservableInput<unknown>'"),
  ]);
});
