/** What is used of a Node readable. It is known by its shape, since it may come from any package or realm. */
export interface NodeReadable<T = unknown> extends AsyncIterable<T> {
  readonly closed?: boolean;
  readonly _readableState?: { readonly emitClose?: boolean };
  destroy(): void;
  on(event: string, listener: (error: unknown) => void): void;
  once(event: string, listener: () => void): void;
  off(event: string, listener: (error: unknown) => void): void;
}

/** The first error of each stream that is listened to. It is boxed, because any value may be an error. */
const failures = /* @__PURE__ */ new WeakMap<object, { readonly error: unknown } | undefined>();

export function isNodeReadable(input: unknown): input is NodeReadable {
  const members = input as Partial<NodeReadable> | null | undefined;
  return !!(members?.[Symbol.asyncIterator] && members.destroy && members.once);
}

/**
 * Keeps the error of a Node stream for whoever reads it later, and ignores any other input.
 * A stream's iterator listens only from its first read, and an error before that would end the process.
 */
export function keepStreamError(input: unknown): void {
  if (!isNodeReadable(input) || failures.has(input)) return;
  const keep = (error: unknown): void => void failures.set(input, failures.get(input) ?? { error });
  failures.set(input, undefined);
  input.on('error', keep);
  input.once('close', () => input.off('error', keep));
}

/** Reads a stream. Unlike the stream's own iterator, it can be closed while a read is pending. */
export function nodeStreamCursor<T>(stream: NodeReadable<T>): {
  next(): Promise<IteratorResult<T>>;
  return(): Promise<unknown> | undefined;
} {
  keepStreamError(stream);
  const iterator = stream[Symbol.asyncIterator]();
  let begun = false;
  return {
    next() {
      // Some streams emit an error without recording it, so their iterator would never learn of it.
      const failure = begun ? undefined : failures.get(stream);
      begun = true;
      if (!failure) return iterator.next();
      stream.destroy();
      return Promise.reject(failure.error);
    },
    return() {
      const willClose = stream.closed === false && stream._readableState?.emitClose;
      stream.destroy();
      return willClose ? new Promise<void>((resolve) => stream.once('close', resolve)) : iterator.return?.();
    },
  };
}
