// A bounded map in each library: values from a generator, 16 at a time, each result passed to `add`.
import { Readable } from 'node:stream';
import { checked, LIMIT, task, values } from './work.js';

const consume = async (results, add) => {
  for await (const result of results) add(result);
};

/** An operator between the source and the stage rules out one of the stage's short cuts. */
export const FILTERED = 'rx-sluice, behind a stock filter';

const sluice = async (ordered, filtered = false) => {
  const { drain, fromPull, mergeBounded } = await import('rx-sluice');
  const { filter, identity } = await import('rxjs');
  const between = filtered ? filter((x) => x >= 0) : identity;
  return (count, add) =>
    drain(fromPull(values(count)).pipe(between, mergeBounded(LIMIT, task, { ordered })), add);
};

const effectStream = async (unordered) => {
  const { Effect, Stream } = await import('effect');
  return (count, add) =>
    Stream.fromIterable(values(count)).pipe(
      Stream.mapEffect((x) => Effect.promise(() => task(x)), { concurrency: LIMIT, unordered }),
      Stream.runForEach((result) => Effect.sync(() => add(result))),
      Effect.runPromise,
    );
};

export const unordered = {
  'rx-sluice': checked(() => sluice(false)),
  [FILTERED]: checked(() => sluice(false, true)),

  'hand-written loop': checked(() => async (count, add) => {
    const shared = values(count);
    const worker = async () => {
      for (const x of shared) add(await task(x));
    };
    await Promise.all(Array.from({ length: LIMIT }, worker));
  }),

  'RxJS mergeMap': checked(async () => {
    const { from, mergeMap } = await import('rxjs');
    return (count, add) => from(values(count)).pipe(mergeMap(task, LIMIT)).forEach(add);
  }),

  'Ix flatMap': checked(async () => {
    const { from } = await import('ix/asynciterable');
    const { flatMap } = await import('ix/asynciterable/operators');
    return (count, add) =>
      consume(from(values(count)).pipe(flatMap(async (x) => [await task(x)], LIMIT)), add);
  }),

  // It returns one array at the end, so unlike the others it does not run in bounded memory.
  'p-map pMap': checked(async () => {
    const { default: pMap } = await import('p-map');
    return async (count, add) => (await pMap(values(count), task, { concurrency: LIMIT })).forEach(add);
  }),

  'streaming-iterables transform': checked(async () => {
    const { transform } = await import('streaming-iterables');
    return (count, add) => consume(transform(LIMIT, task, values(count)), add);
  }),

  fastq: checked(async () => {
    const { default: fastq } = await import('fastq');
    return async (count, add) => {
      const queue = fastq.promise(async (x) => add(await task(x)), LIMIT);
      for (const x of values(count)) void queue.push(x);
      await queue.drained();
    };
  }),

  'Effect Stream': checked(() => effectStream(true)),

  'Effect forEach': checked(async () => {
    const { Effect } = await import('effect');
    return (count, add) =>
      Effect.runPromise(
        Effect.forEach(
          values(count),
          (x) =>
            Effect.map(
              Effect.promise(() => task(x)),
              add,
            ),
          { concurrency: LIMIT, discard: true },
        ),
      );
  }),
};

export const ordered = {
  'rx-sluice': checked(() => sluice(true), true),
  [FILTERED]: checked(() => sluice(true, true), true),

  'hand-written loop': unordered['hand-written loop'],

  'p-map pMapIterable': checked(async () => {
    const { pMapIterable } = await import('p-map');
    return (count, add) => consume(pMapIterable(values(count), task, { concurrency: LIMIT }), add);
  }, true),

  'streaming-iterables parallelMap': checked(async () => {
    const { parallelMap } = await import('streaming-iterables');
    return (count, add) => consume(parallelMap(LIMIT, task, values(count)), add);
  }, true),

  'Readable.map': checked(
    () => (count, add) => consume(Readable.from(values(count)).map(task, { concurrency: LIMIT }), add),
    true,
  ),

  'Effect Stream': checked(() => effectStream(false), true),
};
