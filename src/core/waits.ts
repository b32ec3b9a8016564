import type { Named } from './errors.js';
import { realm, type WaitAction } from './realm.js';

/**
 * Announces that a caller now waits, for the reports on hangs. The result, if there is one, must
 * be called once when the wait ends. With no tracer installed this costs one branch.
 */
export function traceWait(action: WaitAction, on: Named | readonly Named[]): (() => void) | undefined {
  return realm().tracer?.(action, [on].flat());
}
