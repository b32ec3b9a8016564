import { throwError } from 'rxjs';
import { realm } from './realm.js';

export function noop(): void {}

/** Hands an error to RxJS's `config.onUnhandledError`, or throws it in a turn of its own. */
export function reportUnhandled(error: unknown): void {
  throwError(() => error).subscribe();
}

/** As with native listeners, one that throws must not keep the abort from the others. */
function callAlone(callback: () => void): void {
  try {
    callback();
  } catch (error) {
    reportUnhandled(error);
  }
}

/**
 * Calls `callback` when the signal aborts, or at once if it has, and returns a function that
 * cancels this. All callers share one listener on a signal, removed when the last has left.
 */
export function onAbort(signal: AbortSignal | undefined, callback: () => void): () => void {
  if (signal?.aborted) callback();
  else if (signal) {
    const { listeners } = realm();
    let callbacks = listeners.get(signal) as (Set<() => void> & EventListenerObject) | undefined;
    if (!callbacks) {
      const all = new Set<() => void>();
      callbacks = Object.assign(all, { handleEvent: () => all.forEach(callAlone) });
      listeners.set(signal, callbacks);
    }
    const shared = callbacks;
    const leave = (): void => {
      if (shared.delete(fire) && !shared.size) signal.removeEventListener('abort', shared);
    };
    const fire = (): void => {
      leave();
      callback();
    };
    if (shared.add(fire).size === 1) signal.addEventListener('abort', shared);
    return leave;
  }
  return noop;
}

/**
 * Runs `deliver`, which fails or unsubscribes a stream, with `reason` known as an abort meanwhile.
 * The same value may be an ordinary error at another time or in another pipeline.
 */
export function deliverAbort(reason: unknown, deliver: () => void): void {
  const shared = realm();
  const outer = shared.aborting;
  shared.aborting = { reason };
  try {
    deliver();
  } finally {
    shared.aborting = outer;
  }
}

/** Whether an error is an abort, which never waits behind data. */
export function isAbort(error: unknown): boolean {
  const { aborting } = realm();
  return !!aborting && Object.is(aborting.reason, error);
}

/** Holds a signal that is made on first use: an `AbortController` costs more than a whole task. */
export class LazySignal {
  #controller: AbortController | undefined;

  get signal(): AbortSignal {
    return (this.#controller ??= new AbortController()).signal;
  }

  /**
   * Tells the work to stop. The reason is by default that of the abort being delivered, if any.
   * Static, because instances are handed to users' tasks.
   */
  static abort(lazy: LazySignal, reason = realm().aborting?.reason): void {
    (lazy.#controller ??= new AbortController()).abort(reason);
  }
}
