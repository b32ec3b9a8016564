// Runs the marble diagrams of the reference. Each is read from its doc comment, so the two cannot drift apart.
import { readdirSync, readFileSync } from 'node:fs';
import { asyncScheduler, ignoreElements, Observable, tap, timer } from 'rxjs';
import { TestScheduler } from 'rxjs/testing';
import {
  abortOn,
  broadcast,
  bufferBounded,
  bufferDrain,
  expandBounded,
  fanIn,
  fanOut,
  fromPull,
  mergeBounded,
  RateLimit,
  Semaphore,
  Waves,
  withPermit,
  zipBounded,
} from 'rx-sluice';
import { manualConsumer } from 'rx-sluice/testing';
import { expect, it } from 'vitest';

const SOURCE = new URL('../src/', import.meta.url);

function linesOfDiagram(file: string): string[] | undefined {
  const block = /```text\n([^]*?)\n \* ```/.exec(readFileSync(new URL(file, SOURCE), 'utf8'));
  return block?.[1].split('\n').map((line) => line.slice(' * '.length));
}

/** The marbles of each row, without its label and its remark. */
function rowsOf(file: string): string[] {
  const lines = linesOfDiagram(file);
  const start = /^.*?\S {2,}/.exec(lines[0])[0].length;
  return lines.map((line) => line.slice(start).replace(/ {4,}\w+ .*/, ''));
}

const at = (frame, action) => timer(frame).subscribe(action);

/** The stream as a consumer sees it that opens its demand at these frames, for these many values. */
const paced = (source, openings: [frame: number, count?: number][]) =>
  new Observable((subscriber) => {
    const consumer = manualConsumer(source.pipe(tap(subscriber)));
    for (const [frame, count] of openings) at(frame, () => consumer.open(count));
  });

const DIAGRAMS = {
  'limits/rate-limit.ts': ({ cold, expectObservable }, [values, starts]) =>
    expectObservable(cold(values).pipe(mergeBounded(new RateLimit(2, 6), (value) => [value]))).toBe(starts),

  'limits/waves.ts': ({ expectObservable, flush }, rows) => {
    const bars = rows
      .flatMap((row) => [...row.matchAll(/\w=*/g)])
      .sort((a, b) => a[0].localeCompare(b[0]))
      .map((bar) => ({ start: bar.index, length: bar[0].length }));
    const starts = [];
    const task = ({ length }) => {
      starts.push(asyncScheduler.now());
      return timer(length).pipe(ignoreElements());
    };
    expectObservable(fromPull(bars).pipe(mergeBounded(new Waves(2, 3), task))).toBe('16ms |');
    flush();
    expect(starts).toEqual(bars.map(({ start }) => start));
  },

  'operators/with-permit.ts': ({ cold, expectObservable }, [first, second]) => {
    const lock = new Semaphore(1);
    expectObservable(cold('-a-b|').pipe(withPermit(lock))).toBe(first);
    expectObservable(cold('-c-d|').pipe(withPermit(lock))).toBe(second);
  },

  'operators/merge-bounded.ts': ({ cold, expectObservable }, [reads, unordered, ordered]) => {
    const task = (key) => cold({ a: '8ms (A|)', b: '5ms (B|)', c: '7ms (C|)' }[key]);
    const source = fromPull(['a', 'b', 'c']);
    const seen = new Observable((subscriber) =>
      source.pipe(tap(subscriber), mergeBounded(2, task)).subscribe(),
    );
    expectObservable(seen).toBe(reads);
    expectObservable(source.pipe(mergeBounded(2, task))).toBe(unordered);
    expectObservable(source.pipe(mergeBounded(2, task, { ordered: true }))).toBe(ordered);
  },

  'operators/buffer-drain.ts': ({ cold, expectObservable }, [source, batches]) =>
    expectObservable(cold(source).pipe(bufferDrain(3))).toBe(batches, { x: ['a', 'b', 'c'], y: ['d'] }),

  'operators/abort-on.ts': ({ cold, expectObservable }, [source, abort, result]) => {
    const controller = new AbortController();
    at(abort.indexOf('!'), () => controller.abort('error'));
    expectObservable(cold(source).pipe(abortOn(controller.signal))).toBe(result);
  },

  'operators/buffer-bounded.ts': ({ cold, expectObservable }, [source, demand, result]) => {
    const latest = cold(source).pipe(bufferBounded(2, { overflow: 'drop-oldest' }));
    expectObservable(paced(latest, [[demand.indexOf('open')]])).toBe(result);
  },

  'operators/expand-bounded.ts': ({ cold, expectObservable }, [source, result]) => {
    const task = (key) => cold({ a: '2ms (A|)', b: '3ms (B|)', c: '3ms (C|)', d: '6ms (D|)' }[key]);
    const children = (page) => ({ A: ['b', 'c'], B: ['d'] })[page] ?? [];
    expectObservable(cold(source).pipe(expandBounded(2, task, { children }))).toBe(result);
  },

  'sources/fan-in.ts': ({ expectObservable }, [result]) =>
    expectObservable(fanIn([[...'abc'], [...'xy']])).toBe(result),

  'sources/zip-bounded.ts': ({ cold, expectObservable }, [first, second, result]) =>
    expectObservable(zipBounded([cold(first), cold(second)])).toBe(result, { x: ['a', '1'], y: ['b', '2'] }),

  'sources/from-pull.ts': ({ expectObservable }, [demand, result]) =>
    expectObservable(paced(fromPull([...'abcd']), [[0, 2], [demand.indexOf('open')]])).toBe(result),

  'branches/fan-out.ts': ({ cold, expectObservable }, [source, ...rows]) =>
    fanOut(cold(source), 2).forEach((branch, i) => expectObservable(branch).toBe(rows[i])),

  'branches/broadcast.ts': ({ cold, expectObservable }, [source, fastRow, slowRow]) => {
    const [fast, slow] = broadcast(cold(source), 2);
    expectObservable(fast).toBe(fastRow);
    const openings = [0, 9, 14].map((frame): [number, number] => [frame, 1]);
    expectObservable(paced(slow, openings)).toBe(slowRow);
  },
};

it.each(Object.keys(DIAGRAMS))('the diagram in %s is what happens', (file) => {
  new TestScheduler((actual, expected) => expect(actual).toEqual(expected)).run((helpers) => {
    DIAGRAMS[file](helpers, rowsOf(file));
  });
});

it('no diagram is left out', () => {
  const files = readdirSync(SOURCE, { recursive: true, encoding: 'utf8' });
  const withDiagram = files.filter((file) => file.endsWith('.ts') && linesOfDiagram(file));
  expect(withDiagram.map((file) => file.replaceAll('\\', '/')).sort()).toEqual(Object.keys(DIAGRAMS).sort());
});
