// Compiles src/ twice, file by file so that bundlers can drop what is unused: ESM and CommonJS.
import { execFile } from 'node:child_process';
import { copyFile, readdir, rm, writeFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { promisify } from 'node:util';

const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');
const compile = (...flags) =>
  promisify(execFile)(process.execPath, [tsc, '-p', 'tsconfig.build.json', ...flags]);

await rm('dist', { recursive: true, force: true });
try {
  await Promise.all([
    compile(),
    compile('--module', 'commonjs', '--moduleResolution', 'bundler', '--outDir', 'dist/cjs', '--noCheck'),
  ]);
} catch (error) {
  console.error(error.stdout || error);
  process.exit(1);
}
// Plain CommonJS files go into both builds as they are.
for (const file of await readdir('src', { recursive: true })) {
  if (file.endsWith('.cjs'))
    for (const build of ['esm', 'cjs']) await copyFile(`src/${file}`, `dist/${build}/${file}`);
}
await writeFile('dist/cjs/package.json', '{ "type": "commonjs", "sideEffects": false }\n');
