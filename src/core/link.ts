import type { Demand } from './demand.js';
import type { Scope } from './scope.js';

/** What a consumer offers to the producers above it. */
export interface Link {
  readonly demand: Demand;
  readonly scope: Scope;
  /** Set by a producer that obeys the demand. */
  paced?: boolean;
}

/** Registered, so that the ESM and CommonJS builds find each other's links. */
export const LINK: unique symbol = Symbol.for('rx-sluice.link');

interface Chained {
  readonly [LINK]?: Link;
  readonly destination?: Chained | null;
}

/**
 * The nearest consumer of ours below a subscriber.
 * This is the only place that reads an RxJS internal, the protected `Subscriber.destination`.
 */
export function findLink(subscriber: object): Link | undefined {
  let current: Chained | null | undefined = subscriber;
  while (current && !current[LINK]) current = current.destination;
  return current?.[LINK];
}
