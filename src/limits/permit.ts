/// <reference lib="esnext.disposable" preserve="true" />
import { reportUnhandled } from '../core/abort.js';
import type { Outcome } from '../core/probe.js';

/**
 * A share of a {@link Limit}, held until it is released.
 *
 * @public
 */
export interface Permit {
  /** Gives the share back. Later calls do nothing. It needs no `this`. */
  readonly release: () => void;
  /** The same as `release`, for `using`. */
  [Symbol.dispose](): void;
}

/** Gives a share back, and does nothing after its first call. A limit outside returns a promise. */
type GiveBack = (outcome: Outcome, error?: unknown) => Promise<unknown> | void;

/** A class, because an object literal with a symbol key is slow to make. */
class LimitPermit implements Permit {
  declare [Symbol.dispose]: () => void;
  readonly #giveBack: GiveBack;

  constructor(
    readonly release: () => void,
    giveBack: GiveBack,
  ) {
    this.#giveBack = giveBack;
  }

  static of(giveBack: GiveBack): HeldPermit {
    return new HeldPermit(() => void giveBack('done')?.catch(reportUnhandled), giveBack);
  }

  /** Releases it, for a holder that knows how its work ended. Static, because users get the instances. */
  static end(permit: HeldPermit, outcome: Outcome, error?: unknown): Promise<unknown> | void {
    return permit.#giveBack(outcome, error);
  }
}

/** Bundlers keep a class with a computed method even if nothing uses it, so a call adds this one. */
function withDispose(permits: typeof LimitPermit): typeof LimitPermit {
  // Where the platform has no such symbol, compilers of `using` look for the registered one.
  const dispose: typeof Symbol.dispose = Symbol.dispose ?? Symbol.for('Symbol.dispose');
  permits.prototype[dispose] = function (): void {
    this.release();
  };
  return permits;
}

export type HeldPermit = LimitPermit;
export const HeldPermit = /* @__PURE__ */ withDispose(LimitPermit);

/** For a limit that does not care how the work ended. `release` must do nothing after its first call. */
export function toPermit(release: () => void): HeldPermit {
  return new HeldPermit(release, release);
}
