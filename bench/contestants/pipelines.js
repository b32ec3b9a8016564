// A whole pipeline: an async generator, a map at 16, batches of 100, and a writer at 2.
import { asyncValues, checked, LIMIT, task } from './work.js';

const BATCH = 100;
const WRITERS = 2;
const writer = (add) => async (batch) => batch.forEach(add);

export const pipeline = {
  'rx-sluice': checked(async () => {
    const { bufferDrain, drain, fromPull, mergeBounded } = await import('rx-sluice');
    return (count, add) =>
      drain(
        fromPull(asyncValues(count)).pipe(
          mergeBounded(LIMIT, task),
          bufferDrain(BATCH),
          mergeBounded(WRITERS, writer(add)),
        ),
      );
  }),

  'streaming-iterables': checked(async () => {
    const { batch, consume, transform } = await import('streaming-iterables');
    return (count, add) =>
      consume(transform(WRITERS, writer(add), batch(BATCH, transform(LIMIT, task, asyncValues(count)))));
  }),

  // It has no backpressure, and keeps up here only because the source is as slow as the tasks.
  RxJS: checked(async () => {
    const { bufferCount, from, lastValueFrom, mergeMap } = await import('rxjs');
    return (count, add) =>
      lastValueFrom(
        from(asyncValues(count)).pipe(
          mergeMap(task, LIMIT),
          bufferCount(BATCH),
          mergeMap(writer(add), WRITERS),
        ),
      );
  }),

  Effect: checked(async () => {
    const { Effect, Stream } = await import('effect');
    const map = (fn, concurrency) =>
      Stream.mapEffect((x) => Effect.promise(() => fn(x)), { concurrency, unordered: true });
    return (count, add) =>
      Stream.fromAsyncIterable(asyncValues(count), (error) => error).pipe(
        map(task, LIMIT),
        Stream.grouped(BATCH),
        map(writer(add), WRITERS),
        Stream.runDrain,
        Effect.runPromise,
      );
  }),
};
