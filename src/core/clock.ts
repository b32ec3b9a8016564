import { asyncScheduler } from 'rxjs';

/** Platform timers overflow past this and fire at once. */
export const LONGEST_TIMER = 2 ** 31 - 1;

/** Monotonic milliseconds. */
export function now(): number {
  return performance.now();
}

/**
 * Calls `callback` after `ms`, and returns a function that cancels it. It runs on RxJS's
 * scheduler, so `TestScheduler` and fake timers both control it. A real timer may fire up to a
 * millisecond early by {@link now}: where that matters, read the clock again.
 */
export function startTimer(ms: number, callback: () => void): () => void {
  let left = Math.ceil(ms);
  const action = asyncScheduler.schedule(
    function () {
      left -= LONGEST_TIMER;
      if (left > 0) this.schedule(undefined, Math.min(left, LONGEST_TIMER));
      else callback();
    },
    Math.min(left, LONGEST_TIMER),
  );
  return () => action.unsubscribe();
}

/** Calls `callback` once the event loop has turned, and returns a function that cancels it. */
export function nextTurn(callback: () => void): () => void {
  if (typeof setImmediate === 'function') {
    const immediate = setImmediate(callback);
    return () => clearImmediate(immediate);
  }
  if (typeof MessageChannel !== 'function') return startTimer(0, callback);
  // Browsers slow timers to one a second in a background tab, but not messages.
  const { port1, port2 } = new MessageChannel();
  const cancel = (): void => {
    port1.onmessage = null;
    port1.close();
  };
  port1.onmessage = () => {
    cancel();
    callback();
  };
  port2.postMessage(0);
  return cancel;
}
