// How time and memory grow with the input. It draws reports/scale.svg, which docs/scale.svg is a copy of.
import { mkdirSync, writeFileSync } from 'node:fs';
import { memoryChart } from '../chart.js';
import { overTime, scale } from '../contestants/scale.js';
import { contest, fastest, measure, table, target } from '../harness.js';

const SCALE = import.meta.resolve('../contestants/scale.js');
const COUNTS = [10_000, 100_000, 1_000_000];
const MARKS = [100_000, 1_000_000, 10_000_000];
const ROWS = { count: 100_000, kilobytes: 4 };

export async function drawMemory() {
  const series = [];
  for (const name of Object.keys(overTime)) {
    const { result } = await measure(SCALE, 'overTime', name, { params: ROWS, warmups: 0, runs: 1 });
    series.push({ name, points: result });
  }
  const rows = `${ROWS.count.toLocaleString('en-US')} rows of ${ROWS.kilobytes} kB`;
  mkdirSync('reports', { recursive: true });
  writeFileSync(
    'reports/scale.svg',
    memoryChart(`Process memory: ${rows}, read faster than they are used`, series),
  );
  console.log('drew   reports/scale.svg');
}

export default async function scaling() {
  const { result: heaps } = await measure(SCALE, 'heap', 'rx-sluice', {
    params: { marks: MARKS },
    warmups: 0,
    runs: 1,
  });
  table(
    ['paced values', 'heap after GC, MB'],
    MARKS.map((mark, i) => [mark.toLocaleString('en-US'), heaps[i].toFixed(2)]),
  );
  target('heap at 10,000,000 paced values over that at 100,000', heaps[2] / heaps[0], { atMost: 1.05 });

  // One cold run for each point, as a user's job would be, and because mergeMap's largest is slow.
  const series = Object.keys(scale).map((name) => ({ name, points: [] }));
  for (const count of COUNTS) {
    for (const { name, points } of series) {
      points.push(await measure(SCALE, 'scale', name, { params: { count }, warmups: 0, runs: 1 }));
    }
  }
  table(
    ['ms / peak MB', ...COUNTS.map((count) => count.toLocaleString('en-US'))],
    series.map(({ name, points }) => [
      name,
      ...points.map(({ ms, peakMb }) => `${ms.toFixed(0)} / ${peakMb.toFixed(0)}`),
    ]),
  );

  const warm = async (count) =>
    fastest(await contest(SCALE, 'scale', ['rx-sluice, unpaced'], { params: { count }, rounds: 3 }));
  const growth = (await warm(1_000_000)) / 10 / (await warm(100_000));
  target('time for each of 1,000,000 unpaced values over that for each of 100,000', growth, { atMost: 1.5 });

  await drawMemory();
}
