import { fileURLToPath } from 'node:url';
import { Observable } from 'rxjs';
import { noop, onAbort } from '../../core/abort.js';
import { badArgument, checkCount, checkOptional, checkSignal, show } from '../../core/check.js';
import { label } from '../../core/errors.js';
import { checkHoldOptions, HOLD_OPTIONS, type HoldOptions } from '../../core/options.js';
import { kindOf } from '../../sources/cursor.js';
import { isNodeReadable, keepStreamError } from '../../sources/node-stream.js';
import { isUrl } from '../url.js';
import { encodingNamed } from './encoding.js';
import { fileChunks } from './file-chunks.js';
import { LineSource } from './line-source.js';

/**
 * The options of {@link fromLines}.
 *
 * @public
 */
export interface FromLinesOptions extends HoldOptions<string> {
  /**
   * The encoding of input that has no byte-order mark: any label that `TextDecoder` takes, such
   * as `'windows-1252'`, `'shift_jis'` or `'utf-16le'`. The default is UTF-8.
   */
  readonly encoding?: string | undefined;
  /** The longest line to accept, in bytes and without its line end. The default is 16 MiB. */
  readonly maxLineBytes?: number | undefined;
  /** A signal to finish on. The input is closed, and lines that were read ahead go to `onDiscard`. */
  readonly until?: AbortSignal | undefined;
}

const MAX_LINE_BYTES = 16 * 2 ** 20;

/**
 * Makes a paced source of the lines of a file or stream, without their line ends.
 *
 * @remarks
 * A path is opened anew for each subscription. A stream can be read once, and loses nothing by
 * being subscribed late. Lines end at LF, CRLF or CR, and the last one needs no line end. A
 * byte-order mark selects UTF-8 or UTF-16, whatever `encoding` says.
 *
 * - Order: kept.
 * - Holds: the lines of one chunk, which for a file is 64 KiB, and one unfinished line.
 * - On error: delivers the lines before it. For invalid bytes or a line that is too long, the
 *   error has the `line` number, counted from 1, and its message gives the cure.
 * - On cancel: closes the file or destroys the stream. Lines that were read ahead go to `onDiscard`.
 *
 * @example
 * ```ts
 * import { Readable } from 'node:stream';
 * import { collect } from 'rx-sluice';
 * import { fromLines } from 'rx-sluice/node';
 *
 * const stream = Readable.from(['one\r\ntw', 'o\nthree']);
 * console.log(await collect(fromLines(stream))); // [ 'one', 'two', 'three' ]
 * ```
 *
 * @public
 */
export function fromLines(
  input: string | URL | AsyncIterable<Uint8Array | string>,
  options: FromLinesOptions = {},
): Observable<string> {
  const path = typeof input === 'string' ? input : isUrl(input) ? fileURLToPath(input.href) : undefined;
  const kind = kindOf(input);
  if (path === undefined && kind !== 'async' && kind !== 'stream') {
    throw badArgument('fromLines', 'input', 'a path, a file URL or a readable stream', input);
  }
  checkHoldOptions('fromLines', options, [...HOLD_OPTIONS, 'encoding', 'maxLineBytes', 'until']);
  const { name, until, maxLineBytes = MAX_LINE_BYTES } = options;
  checkSignal('fromLines', 'until', until);
  checkCount('fromLines', 'maxLineBytes', maxLineBytes, 1, true);
  const format = {
    where: label({ kind: 'fromLines', name }),
    input: path === undefined ? 'the stream' : show(path),
    encoding: checkEncoding(options.encoding),
    maxLineBytes,
  };
  keepForLater(input);

  return new Observable((subscriber) => {
    const source = new LineSource(subscriber, format, options);
    source.begin();
    subscriber.add(onAbort(until, () => source.stop()));
    // A stream is open already, so it is taken over, and closed, even if nothing is wanted of it.
    if (path === undefined) source.read(input as AsyncIterable<unknown>);
    else if (!source.closed) source.read(fileChunks(path, format.where));
  });
}

function checkEncoding(given: string | undefined): string | undefined {
  checkOptional('fromLines', 'encoding', given, 'string');
  if (given === undefined) return undefined;
  const name = encodingNamed(given);
  if (name) return name;
  throw badArgument(
    'fromLines',
    'encoding',
    "one that TextDecoder knows, such as 'windows-1252'",
    given,
    true,
  );
}

/** Keeps what happens to a stream before the subscription for the subscriber to find. */
function keepForLater(input: unknown): void {
  keepStreamError(input);
  // A child process's output is a socket. When the child exits, Node empties any that has no listener.
  if (isNodeReadable(input) && 'setNoDelay' in input) input.on('readable', noop);
}
