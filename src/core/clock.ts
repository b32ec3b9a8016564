import { asyncScheduler } from 'rxjs';
import { currentZone } from './context.js';

/** Platform timers overflow past this and fire at once. */
export const LONGEST_TIMER = 2 ** 31 - 1;

/** Monotonic milliseconds. */
export function now(): number {
  return performance.now();
}

/** RxJS's scheduler goes by the date, so it is this far from it only under `TestScheduler.run`. */
const FAR_FROM_THE_DATE = 1e9;

/**
 * The time under a test runner that controls timers and leaves {@link now} running, or `undefined`.
 * Jest's legacy timers have no clock at all, so under them it stands still.
 */
export function virtualTime(): number | undefined {
  const time = asyncScheduler.now();
  if (Math.abs(time - Date.now()) > FAR_FROM_THE_DATE || currentZone()?.get('FakeAsyncTestZoneSpec'))
    return time;
  return 'mock' in setInterval && 'mock' in setTimeout ? 0 : undefined;
}

/** Milliseconds by the clock that timers go by: a test runner's, or else the platform's. */
export function timerTime(): number {
  return virtualTime() ?? now();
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
  const zone = currentZone();
  if (!zone) return afterMessage(callback);
  // zone.js does not see messages. Without a task, Angular would take the application for idle.
  let cancel: () => void;
  const schedule = ({ invoke }: { invoke(): void }): void => void (cancel = afterMessage(() => invoke()));
  const task = zone.scheduleMacroTask('rx-sluice', callback, {}, schedule, () => cancel());
  return () => zone.cancelTask(task);
}

/** Browsers slow timers to one a second in a background tab, but not messages. */
function afterMessage(callback: () => void): () => void {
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
