// How long the entry points that use Redis wait for it, and what they say when they give up.
import { describeError } from './errors.js';

const FIRST_CONTACT = 5000;
const MAX_OUTAGE = 60_000;
const LONGEST_TICK = 500;
/** How long cleanup waits for a silent Redis. It is under the sinks' default `grace`. */
export const CLEANUP_WAIT = 3000;

/** A Redis that has never been reached is more likely a wrong address than an outage. */
export function allowedOutage(maxOutage: number | undefined, connected: boolean): number {
  return maxOutage ?? (connected ? MAX_OUTAGE : FIRST_CONTACT);
}

/** An outage is counted in ticks of this length, not read from a clock, so that a blocked event loop is none. */
export function outageTick(maxOutage: number | undefined): number {
  return Math.min(LONGEST_TICK, (maxOutage ?? Infinity) / 4);
}

/** The end of a sentence about Redis. `what` is such as `not answered`. */
export function describeOutage(what: string, ms: number, lastError: unknown): string {
  const cause = lastError ? ` The last error was: ${describeError(lastError)}.` : '';
  return (
    `has ${what} for ${ms.toLocaleString('en-US')} ms (maxOutage).${cause} ` +
    'Check that it is running and that the connection options are right.'
  );
}
