import type { Named } from './errors.js';
import { realm } from './realm.js';

export type WaitAction = 'send' | 'receive' | 'select' | 'acquire' | 'wait' | 'read';

/** Called synchronously as a wait begins, so it can read the stack. Returns the wait's end. */
export type WaitTracer = (action: WaitAction, on: readonly Named[]) => () => void;

/**
 * Announces that a caller now waits, for the reports on hangs. The result, if there is one, must
 * be called once when the wait ends. With no tracer installed this costs one branch.
 */
export function traceWait(action: WaitAction, on: Named | readonly Named[]): (() => void) | undefined {
  return realm().tracer?.(action, [on].flat());
}
