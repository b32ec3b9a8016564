import type { Demand } from './demand.js';
import type { Watched } from './probe.js';
import type { Scope } from './scope.js';

/** Where the values that reach a link go, for those who follow a pipeline downstream. */
export interface Destination {
  /** The part that takes them, by itself or through one of its tasks or inputs. */
  readonly part?: Watched;
  /** The task, as an identity. */
  readonly task?: object;
  /** Whether it is a sink, or the queue in front of one. */
  readonly isSink?: boolean;
  /** Where values go from there. */
  readonly subscriber?: object;
  /** Whether it is still at work, for one that can go on after its input has ended. */
  readonly isAtWork?: () => boolean;
}

/** What a consumer offers to the producers above it. */
export interface Link {
  readonly demand: Demand;
  readonly scope: Scope;
  /** Whether its input has ended or been unsubscribed. */
  readonly closed: boolean;
  whereTo(): Destination;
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
