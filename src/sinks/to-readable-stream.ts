import type { Observable } from 'rxjs';
import { checkSink, type SinkOptions } from './sink.js';
import { SinkIterator } from './sink-iterator.js';

/**
 * Turns the reads of a web `ReadableStream` into demand.
 *
 * @remarks
 * The source is subscribed at the first read.
 *
 * - Order: kept.
 * - Holds: nothing from a paced source. The stream has no queue of its own.
 * - On error: the read after the last value rejects.
 * - On cancel: `cancel()` aborts the pipeline, and waits for its cleanup or for `grace`.
 *
 * @example
 * ```ts
 * import { fromPull, toReadableStream } from 'rx-sluice';
 *
 * const body = toReadableStream(fromPull(['one ', 'two'])).pipeThrough(new TextEncoderStream());
 * console.log(await new Response(body).text()); // one two
 * ```
 *
 * @public
 */
export function toReadableStream<T>(
  source: Observable<T>,
  options: SinkOptions<NoInfer<T>> = {},
): ReadableStream<T> {
  checkSink('toReadableStream', source, options);
  const iterator = new SinkIterator('toReadableStream', source, options);
  let cancelled = false;
  return new ReadableStream<T>(
    {
      async pull(controller) {
        const result = await iterator.next();
        if (cancelled) return result.done ? undefined : iterator.discard(result.value);
        if (result.done) controller.close();
        else controller.enqueue(result.value);
      },
      async cancel() {
        cancelled = true;
        await iterator.return();
      },
    },
    // A queue would read ahead, and an error would throw its contents away.
    { highWaterMark: 0 },
  );
}
