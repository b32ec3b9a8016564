import { readdirSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import ts from 'typescript';
import { expect, it } from 'vitest';

// The manual's samples are compiled, but it only links to some of the recipes.
it('compiles every recipe strictly against the built package', () => {
  const folder = fileURLToPath(new URL('../../examples/recipes/', import.meta.url));
  const program = ts.createProgram(
    readdirSync(folder).map((name) => folder + name),
    {
      strict: true,
      noEmit: true,
      skipLibCheck: true,
      target: ts.ScriptTarget.ES2022,
      module: ts.ModuleKind.NodeNext,
      types: ['node'],
    },
  );
  const errors = ts
    .getPreEmitDiagnostics(program)
    .map(
      ({ file, messageText }) => `${file?.fileName}: ${ts.flattenDiagnosticMessageText(messageText, '\n')}`,
    );
  expect(errors).toEqual([]);
});
