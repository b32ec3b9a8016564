// Measures what imports add to a bundle, minified and gzipped and without rxjs, and fails over a ceiling.
// A ceiling above the budget keeps a bundle that has missed its budget from growing further.
import { gzipSync } from 'node:zlib';
import { build } from 'esbuild';

const BUDGETS = [
  { imports: 'fromPull, mergeBounded, drain', bytes: 11_500, ceiling: 17_400 },
  // This class needs no other code, so the rest of its size is what every user pays for.
  {
    imports: 'BufferOverflowError',
    bytes: 1000,
    cure: 'A top-level statement in src/ may have effects, as bundlers see it. Mark its calls /* @__PURE__ */.',
  },
];

async function sizeOf(imports) {
  const { outputFiles } = await build({
    stdin: { contents: `export { ${imports} } from './dist/esm/index.js';`, resolveDir: process.cwd() },
    bundle: true,
    minify: true,
    format: 'esm',
    external: ['rxjs'],
    tsconfigRaw: {},
    write: false,
  });
  return gzipSync(outputFiles[0].contents, { level: 9 }).length;
}

for (const { imports, bytes, ceiling = bytes, cure } of BUDGETS) {
  const size = await sizeOf(imports);
  console.log(`${imports}: ${size} bytes, ${size > bytes ? 'MISSED' : 'within'} the budget of ${bytes}`);
  if (size <= ceiling) continue;
  console.log(`That is over the ceiling of ${ceiling}.`);
  if (cure) console.log(cure);
  process.exitCode = 1;
}
