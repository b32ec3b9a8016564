// fromLines against readline, and its memory on a large file.
import assert from 'node:assert/strict';
import { createReadStream } from 'node:fs';
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { contest, measure, standings, table, target } from '../harness.js';

const READLINE = 'readline, for await';

/** Makes a contestant of a way to call `each` for every line of a file. */
const reader =
  (prepare) =>
  async ({ path, expected }) => {
    const read = await prepare();
    return async () => {
      const seen = { lines: 0, characters: 0 };
      await read(path, (line) => {
        seen.lines++;
        seen.characters += line.length;
      });
      assert.deepEqual(seen, expected);
    };
  };

const load = async () => ({ ...(await import('rx-sluice')), ...(await import('rx-sluice/node')) });

export const readers = {
  'fromLines, drain': reader(async () => {
    const { drain, fromLines } = await load();
    return (path, each) => drain(fromLines(path), each);
  }),
  'fromLines, for await': reader(async () => {
    const { fromLines, toAsyncIterable } = await load();
    return async (path, each) => {
      for await (const line of toAsyncIterable(fromLines(path))) each(line);
    };
  }),
  [READLINE]: reader(() => async (path, each) => {
    for await (const line of createInterface({ input: createReadStream(path), crlfDelay: Infinity }))
      each(line);
  }),
};

/** Lines of 20 to 140 characters. Every tenth has some outside ASCII. */
async function makeFile(folder, megabytes) {
  const lines = Array.from({ length: 10_000 }, (_, i) =>
    `${i},${i % 10 ? 'tea' : 'café €'},`.padEnd(20 + ((i * 37) % 121), 'x'),
  );
  const block = Buffer.from(`${lines.join('\n')}\n`);
  const blocks = Math.ceil((megabytes * 2 ** 20) / block.length);
  const path = join(folder, `${megabytes}.txt`);
  await writeFile(path, Array(blocks).fill(block));
  return { path, expected: { lines: blocks * lines.length, characters: blocks * lines.join('').length } };
}

export default async function ({ small = 64, large = 1024 } = {}) {
  const folder = await mkdtemp(join(tmpdir(), 'rx-sluice-lines-'));
  try {
    const params = await makeFile(folder, small);
    const results = await contest(import.meta.url, 'readers', Object.keys(readers), {
      params,
      warmups: 1,
      runs: 3,
    });
    standings(`${small} MB of lines`, results, READLINE);
    for (const name of ['fromLines, drain', 'fromLines, for await']) {
      target(`${name}: speed / readline's`, results[READLINE].ms / results[name].ms, { atLeast: 1 });
    }

    const once = (params) =>
      measure(import.meta.url, 'readers', 'fromLines, drain', { params, warmups: 0, runs: 1 });
    const runs = [await once(params), await once(await makeFile(folder, large))];
    table(
      ['file, MB', 'ms', 'peak MB'],
      runs.map(({ ms, peakMb }, i) => [[small, large][i], ms.toFixed(0), peakMb.toFixed(0)]),
    );
    target(`fromLines' peak memory at ${large} MB / at ${small} MB`, runs[1].peakMb / runs[0].peakMb, {
      atMost: 1.25,
    });
  } finally {
    await rm(folder, { recursive: true });
  }
}
