// What importing the package adds to a program that imports rxjs anyway.
import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { median, table, target } from '../harness.js';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));

/** Each program times both imports in one process, so that the machine's load is the same for both. */
const PROGRAMS = {
  ESM: ['--input-type=module', (name) => `await import('${name}');`],
  CommonJS: ['--input-type=commonjs', (name) => `require('${name}');`],
};

async function timeImports(flag, load) {
  const program = `
    const start = performance.now();
    ${load('rxjs')}
    const between = performance.now();
    ${load('rx-sluice')}
    const end = performance.now();
    console.log(JSON.stringify({ rxjs: between - start, sluice: end - between }));`;
  const { stdout } = await promisify(execFile)(process.execPath, [flag, '-e', program], { cwd: ROOT });
  return JSON.parse(stdout);
}

export default async function ({ rounds = 21 } = {}) {
  const results = {};
  for (const [format, [flag, load]] of Object.entries(PROGRAMS)) {
    const runs = [];
    // The first run only fills the disk cache.
    for (let round = 0; round <= rounds; round++) runs.push(await timeImports(flag, load));
    const of = (read) => median(runs.slice(1).map(read));
    results[format] = {
      rxjs: of(({ rxjs }) => rxjs),
      sluice: of(({ sluice }) => sluice),
      ratio: of(({ rxjs, sluice }) => (rxjs + sluice) / rxjs),
    };
  }
  table(
    ['build', 'rxjs, ms', 'rx-sluice after it, ms', 'both / rxjs'],
    Object.entries(results).map(([format, { rxjs, sluice, ratio }]) => [
      format,
      rxjs.toFixed(1),
      sluice.toFixed(1),
      `${ratio.toFixed(2)}x`,
    ]),
  );
  target('importing the ESM build and rxjs / rxjs alone', results.ESM.ratio, { atMost: 1.2 });
}
