import { Observable } from 'rxjs';
import { afterEach, beforeEach, vi } from 'vitest';
import { findLink } from '../src/core/link.js';

let origin = 0;

/** Puts every test of the file on a fake clock that starts at 0. */
export function useVirtualTime() {
  beforeEach(() => {
    vi.useFakeTimers();
    origin = performance.now();
  });
  afterEach(() => {
    vi.useRealTimers();
  });
}

export const time = () => performance.now() - origin;

export const advance = (ms = 0) => vi.advanceTimersByTimeAsync(ms);

/** Resolves after `ms`, or rejects with the signal's reason as soon as it aborts. */
export function sleep<T = void>(ms: number, value?: T, signal?: AbortSignal) {
  return new Promise<T>((resolve, reject) => {
    const abort = () => {
      clearTimeout(timer);
      reject(signal?.reason);
    };
    const timer = setTimeout(() => {
      signal?.removeEventListener('abort', abort);
      resolve(value as T);
    }, ms);
    if (signal?.aborted) abort();
    else signal?.addEventListener('abort', abort, { once: true });
  });
}

export const never = <T = never>() => new Promise<T>(() => {});

/** Records how and when a promise settles, so that a rejection is handled from the start. */
export function watch<T>(promise: Promise<T>) {
  const seen: { state: 'pending' | 'resolved' | 'rejected'; value?: T; error?: unknown; at?: number } = {
    state: 'pending',
  };
  promise.then(
    (value) => Object.assign(seen, { state: 'resolved', value, at: time() }),
    (error) => Object.assign(seen, { state: 'rejected', error, at: time() }),
  );
  return seen;
}

/** Runs the fake clock until nothing is left to fire, and tells how the promise settled. */
export async function settle<T>(promise: Promise<T>) {
  const seen = watch(promise);
  await vi.runAllTimersAsync();
  return seen;
}

/** An `onDiscard` that keeps its calls. */
export function discards<T = unknown>() {
  const calls: [T, string][] = [];
  return Object.assign((value: T, reason: string) => void calls.push([value, reason]), { calls });
}

export const numbers = (count: number, from = 0) => Array.from({ length: count }, (_, i) => from + i);

/** A generator of 0, 1, 2… that counts its reads and knows whether it was closed. */
export function counter(count = Infinity) {
  const state = {
    reads: 0,
    closed: false,
    *[Symbol.iterator]() {
      try {
        while (state.reads < count) yield state.reads++;
      } finally {
        state.closed = true;
      }
    },
  };
  return state;
}

export function deferred<T = unknown>() {
  let resolve!: (value?: T) => void;
  let reject!: (error?: unknown) => void;
  const promise = new Promise<T>((...settlers) => ([resolve, reject] = settlers));
  return { promise, resolve, reject };
}

/** An operator that gives each part above it a probe, and the calls that each kind of part made. */
export function probing() {
  const calls: Record<string, string[]> = {};
  const parts = {};
  const watch = (part) => {
    const log = (calls[part.kind] ??= []);
    parts[part.kind] = part;
    let started = 0;
    part.probe = {
      reads: () => {},
      taken: () => log.push('taken'),
      delivered: () => log.push('delivered'),
      discarded: (reason) => log.push(reason),
      taskStarted: () => (log.push('started'), started++),
      taskEnded: (startedAt, outcome) => log.push(`${outcome} ${startedAt}`),
      changed: () => log.at(-1) === 'changed' || log.push('changed'),
      closed: () => log.push('closed'),
    };
  };
  const operator = (source) =>
    new Observable((subscriber) => {
      findLink(subscriber).scope.watcher = { watch };
      return source.subscribe(subscriber);
    });
  const events = (kind: string) => calls[kind].filter((call) => call !== 'changed').join(', ');
  return Object.assign(operator, { calls, parts, events });
}
