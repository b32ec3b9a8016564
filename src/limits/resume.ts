import { startTimer, virtualTime } from '../core/clock.js';
import { bindToContext } from '../core/context.js';

/**
 * Returns a trigger that runs `callback` once, in a microtask, in the async context of this call.
 * A promise carries both `AsyncLocalStorage` and the zone.
 */
export function resumeHere(callback: () => void): () => void {
  let trigger!: () => void;
  const triggered = new Promise<void>((resolve) => (trigger = resolve));
  if (virtualTime() === undefined) {
    void triggered.then(callback);
    return trigger;
  }
  // A marble test runs its timers to the end before any microtask, so whichever comes first serves.
  let cancelTimer: (() => void) | undefined;
  let called = false;
  const callOnce = (): void => {
    cancelTimer?.();
    if (called) return;
    called = true;
    callback();
  };
  const bound = bindToContext(callOnce);
  void triggered.then(callOnce);
  return () => {
    cancelTimer ??= startTimer(0, bound);
    trigger();
  };
}
