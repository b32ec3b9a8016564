import type { Named } from './errors.js';

export type WaitAction = 'send' | 'receive' | 'select' | 'acquire' | 'wait' | 'read';

/** Called synchronously as a wait begins, so it can read the stack. Returns the wait's end. */
export type WaitTracer = (action: WaitAction, on: readonly Named[]) => () => void;

/** The little state that every loaded copy of the library, ESM or CommonJS, must agree on. */
export interface Realm {
  /** The callbacks behind our one listener on each signal. */
  readonly listeners: WeakMap<AbortSignal, Set<() => void>>;
  /** The abort being delivered right now. */
  aborting?: { readonly reason: unknown } | undefined;
  /** How many limits that are granted from outside have been made. */
  outsideLimits?: number;
  tracer?: WaitTracer | undefined;
}

let cached: Realm | undefined;

export function realm(): Realm {
  return (cached ??= (globalThis as Record<symbol, Realm | undefined>)[Symbol.for('rx-sluice.realm')] ??=
    {
      listeners: new WeakMap(),
    });
}
