// Measures what the three commonest imports add to a bundle, and fails if it is over the budget.
import { gzipSync } from 'node:zlib';
import { build } from 'esbuild';

const BUDGET = 5000;
const IMPORTS = 'fromPull, mergeBounded, drain';

const { outputFiles } = await build({
  stdin: { contents: `export { ${IMPORTS} } from './dist/esm/index.js';`, resolveDir: process.cwd() },
  bundle: true,
  minify: true,
  format: 'esm',
  external: ['rxjs'],
  tsconfigRaw: {},
  write: false,
});
const bytes = gzipSync(outputFiles[0].contents, { level: 9 }).length;
console.log(`${IMPORTS}: ${bytes} bytes minified and gzipped, without rxjs (budget ${BUDGET})`);
if (bytes > BUDGET) process.exitCode = 1;
