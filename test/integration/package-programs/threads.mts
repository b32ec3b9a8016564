// Compiled once as ESM and, under the name threads.cts, once as CommonJS. It never calls close().
import { resolve } from 'node:path';
import { map } from 'rxjs';
import { mergeBounded } from 'rx-sluice';
import { fromLines, toWritable } from 'rx-sluice/node';
import { inThreads } from 'rx-sluice/threads';

const output = fromLines(process.stdin).pipe(
  map(Number),
  mergeBounded(2, inThreads<number, number>(resolve('double.mjs')), { ordered: true }),
  mergeBounded(2, inThreads<number, number>(resolve('invert.cjs')), { ordered: true, settle: true }),
  map((result) => `${result.ok ? result.value.toFixed(2) : (result.error as { code: string }).code}\n`),
);
void toWritable(output, process.stdout).then(() => console.log('still open'));
