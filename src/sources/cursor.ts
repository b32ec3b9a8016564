import { Observable, observable, type ObservableInput } from 'rxjs';
import { isNodeReadable, type NodeReadable, nodeStreamCursor } from './node-stream.js';

export type InputKind = 'observable' | 'array' | 'promise' | 'stream' | 'async' | 'sync';

export const ANY_INPUT = 'an Observable, promise, array, iterable, async iterable or stream';

/** Sorts inputs as RxJS's `from` does, except that a web stream is never read as an iterable. */
export function kindOf(input: unknown): InputKind | undefined {
  if (input instanceof Observable) return 'observable';
  if (input === undefined || input === null) return undefined;
  const members = input as Record<PropertyKey, unknown>;
  const has = (key: PropertyKey): boolean => typeof members[key] === 'function';
  if (has(observable)) return 'observable';
  if (typeof members.length === 'number' && typeof input !== 'function') return 'array';
  if (has('then')) return 'promise';
  if (has('getReader')) return 'stream';
  if (has(Symbol.asyncIterator)) return 'async';
  return has(Symbol.iterator) ? 'sync' : undefined;
}

/** Offers the signal that aborts when an input is no longer wanted. It may be made on demand. */
export interface Cancellation {
  readonly signal: AbortSignal;
}

/**
 * One way to read and close every input that is not an Observable. A user's iterator serves as it
 * is, and may have members of any name, so `ended` and `exhausted` count only for their own kinds of input.
 */
export interface Cursor<T> {
  next(): IteratorResult<T> | PromiseLike<IteratorResult<T>>;
  /** Called only before the input has ended. A promise that it returns is cleanup to wait for. */
  return?(): unknown;
  /** For a web stream: called after it has ended by itself. */
  readonly ended?: () => void;
  /** For an array: true once its last value has been read. */
  readonly exhausted?: boolean;
}

class ArrayCursor<T> implements Cursor<T> {
  #index = 0;

  constructor(readonly items: ArrayLike<T>) {}

  get exhausted(): boolean {
    return this.#index >= this.items.length;
  }

  next(): IteratorResult<T> {
    return { done: this.exhausted, value: this.items[this.#index++] } as IteratorResult<T>;
  }
}

/** The reader is used directly, because an iterator's `return` waits for a pending read. */
function webStreamCursor<T>(stream: ReadableStream<T>): Cursor<T> {
  const reader = stream.getReader();
  const ended = (): void => reader.releaseLock();
  return {
    next: () => reader.read() as Promise<IteratorResult<T>>,
    return() {
      const cancelled = reader.cancel();
      ended();
      return cancelled;
    },
    ended,
  };
}

function asyncCursor<T>(input: AsyncIterable<T>, cancellation: Cancellation): Cursor<T> {
  if (isNodeReadable(input)) return nodeStreamCursor(input as NodeReadable<T>);
  const members = input as { [Symbol.toStringTag]?: string };
  // Ix iterables take a signal here. A native generator takes none, so none is made for it.
  const signal = members[Symbol.toStringTag] === 'AsyncGenerator' ? undefined : cancellation.signal;
  return (input[Symbol.asyncIterator] as (signal?: AbortSignal) => AsyncIterator<T>)(signal);
}

export function openCursor<T>(
  input: ObservableInput<T>,
  kind: InputKind,
  cancellation: Cancellation,
  abortable: boolean,
): Cursor<T> {
  if (kind === 'array') return new ArrayCursor(input as ArrayLike<T>);
  if (kind === 'sync') return (input as Iterable<T>)[Symbol.iterator]();
  if (kind === 'async') return asyncCursor(input as AsyncIterable<T>, cancellation);
  if (kind === 'stream') return webStreamCursor(input as ReadableStream<T>);
  const result = Promise.resolve(input as PromiseLike<T>).then((value) => ({ value }));
  // Only work that was given the signal can be expected to stop, and so be waited for.
  return { next: () => result, return: () => abortable && result };
}
