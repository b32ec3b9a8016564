// Jobs that stock operators cannot do in bounded memory, at their full size.
import { createReadStream, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { bufferTime, groupBy, mergeMap, pipe, Subject, take } from 'rxjs';
import {
  bufferBounded,
  bufferDrain,
  collect,
  drain,
  fanIn,
  fromPoll,
  fromPull,
  mergeBounded,
  zipBounded,
} from 'rx-sluice';
import { fromLines } from 'rx-sluice/node';
import { afterAll, describe, expect, it } from 'vitest';
import { advance, counter, discards, never, numbers, sleep, time, useVirtualTime } from './helpers.js';

describe('on files', () => {
  const folder = mkdtempSync(join(tmpdir(), 'rx-sluice-joins-'));
  afterAll(() => rmSync(folder, { recursive: true }));

  function file(name, lines) {
    writeFileSync(join(folder, name), lines.join('\n'));
    return join(folder, name);
  }

  it('zips two files, and has closed both when the consumer has left after three pairs', async () => {
    const streams = ['a', 'b'].map((name) => {
      const lines = numbers(100_000).map((n) => name + n);
      return createReadStream(file(name, lines));
    });
    const pairs = await collect(zipBounded(streams.map((stream) => fromLines(stream))).pipe(take(3)));
    expect(pairs.map(String)).toEqual(['a0,b0', 'a1,b1', 'a2,b2']);
    expect(streams.map(({ closed, readableEnded }) => [closed, readableEnded])).toEqual([
      [true, false],
      [true, false],
    ]);
  });

  it('merges 50 sorted files of 100,000 lines into one sorted stream, in flat memory', async () => {
    const [FILES, LINES] = [50, 100_000];
    const paths = numbers(FILES).map((i) =>
      file(
        `run-${i}`,
        numbers(LINES).map((n) => n * FILES + ((i * 7) % FILES)),
      ),
    );
    const heap = () => (gc(), process.memoryUsage().heapUsed / 2 ** 20);
    const before = heap();
    let [next, misplaced, growth] = [0, 0, 0];
    const runs = paths.map((path) => fromLines(path));
    await drain(fanIn(runs, { compare: (a, b) => a - b }), (line) => {
      if (Number(line) !== next++) misplaced++;
      if (next % 1_000_000 === 1000) growth = Math.max(growth, heap() - before);
    });
    expect([next, misplaced]).toEqual([FILES * LINES, 0]);
    // One chunk of each file comes to about 25 MB as lines, and all the lines to 150 MB.
    expect(growth).toBeLessThan(50);
  });
});

describe('in virtual time', () => {
  useVirtualTime();

  async function rowsReadPastStalledWriter(batchAndWrite) {
    const rows = counter(1_000_000);
    const running = fromPull(rows).pipe(batchAndWrite).subscribe();
    await advance(1000);
    running.unsubscribe();
    return rows.reads;
  }
  const tableOf = (row) => row % 5;

  it('reads under 100 of a million rows for five tables past a stalled writer', async () => {
    const batches = [];
    const write = mergeBounded(1, (batch) => (batches.push(batch), never()));
    expect(await rowsReadPastStalledWriter(pipe(bufferDrain(10, { by: tableOf }), write))).toBeLessThan(100);
    expect(batches).toEqual([numbers(10).map((n) => n * 5)]);
  });

  it('reads them all if the stages are inside the groups of groupBy', async () => {
    const inGroups = mergeMap((table) => table.pipe(bufferDrain(10), mergeBounded(1, never)));
    expect(await rowsReadPastStalledWriter(pipe(groupBy(tableOf), inGroups))).toBe(1_000_000);
  });

  it('saves only the latest waiting edit of each document, in the place of the first', async () => {
    const edits = new Subject<string>();
    const onDiscard = discards();
    const saved = collect(
      edits.pipe(
        bufferBounded(10, { latestBy: (edit) => edit[0], onDiscard }),
        mergeBounded(1, (edit) => sleep(100, edit)),
      ),
    );
    for (const edit of ['a1', 'a2', 'b1', 'a3']) edits.next(edit);
    edits.complete();
    await advance(300);
    expect([await saved, onDiscard.calls]).toEqual([['a1', 'a3', 'b1'], [['a2', 'overflow']]]);
  });

  it('keeps workers busy from a long queue that gives ten at a time, and then polls once an interval', async () => {
    const queue = numbers(1000);
    const emptyPolls = [];
    const poll = (room) => {
      if (!queue.length) emptyPolls.push(time());
      return sleep(1, queue.splice(0, Math.min(room, 10)));
    };
    const done = [];
    const running = fromPoll(poll, { capacity: 20, interval: 5000, eager: true })
      .pipe(mergeBounded(4, (message) => sleep(10, message)))
      .subscribe((message) => done.push(message));
    await advance(1 + (1000 / 4) * 10);
    expect(done).toEqual(numbers(1000));
    await advance(20_000);
    running.unsubscribe();
    // Each rest begins when a poll of 1 ms has ended.
    expect(emptyPolls.slice(1).map((at, i) => at - emptyPolls[i])).toEqual([5001, 5001, 5001, 5001]);
  });

  it.each([
    ['bufferTime starves a slower stage with empty batches', bufferTime(20), (count) => count < 20],
    ['bufferDrain does not', bufferDrain(10, { maxWait: 20 }), (count) => count === 100],
  ])('%s', async (_, batching, isRight) => {
    async function* source() {
      for (const n of numbers(100)) yield await sleep(5, n);
    }
    let count = 0;
    const save = mergeBounded(1, (batch) => sleep(30, batch));
    const running = fromPull(source)
      .pipe(batching, save)
      .subscribe((batch) => (count += batch.length));
    await advance(3000);
    running.unsubscribe();
    expect(count).toSatisfy(isRight);
  });
});
