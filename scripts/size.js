// Measures what the three commonest imports add to a bundle. The target is not met (see
// docs/benchmarks.md), so the check that can fail is a ceiling that keeps the size from growing.
import { gzipSync } from 'node:zlib';
import { build } from 'esbuild';

const TARGET = 5000;
const CEILING = 10_500;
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
console.log(`${IMPORTS}: ${bytes} bytes minified and gzipped, without rxjs`);
console.log(`${bytes > TARGET ? 'MISSED' : 'met   '} the target of ${TARGET}`);
console.log(`${bytes > CEILING ? 'OVER  ' : 'under '} the ceiling of ${CEILING}`);
if (bytes > CEILING) process.exitCode = 1;
