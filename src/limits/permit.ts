/// <reference lib="esnext.disposable" preserve="true" />

/**
 * A share of a {@link Semaphore}, held until it is released.
 *
 * @public
 */
export interface Permit {
  /** Gives the share back. Later calls do nothing. It needs no `this`. */
  readonly release: () => void;
  /** The same as `release`, for `using`. */
  [Symbol.dispose](): void;
}

/** Where the platform has no such symbol, compilers of `using` look for the registered one. */
const DISPOSE = Symbol.dispose ?? Symbol.for('Symbol.dispose');

/** A class, because an object literal with a symbol key is slow to make. */
class HeldPermit {
  constructor(readonly release: () => void) {}

  [DISPOSE](): void {
    this.release();
  }
}

/** `release` must do nothing after its first call. */
export function toPermit(release: () => void): Permit {
  return new HeldPermit(release) as unknown as Permit;
}
