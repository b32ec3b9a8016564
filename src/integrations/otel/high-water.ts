import type { Attributes } from '@opentelemetry/api';

/**
 * The highest value that each series of a monitor's counters has had.
 *
 * A backend reads any fall of a counter as a restart from zero, and counts the whole value again.
 * A snapshot's figures can fall a little: its times are worked out from rounded shares, and partly
 * from samples. They can fall a lot when a new stage changes the numbers of unnamed ones.
 */
export class HighWater {
  readonly #highest = new Map<string, number>();

  /** Returns `value`, or the series's highest earlier value if that is more. */
  raise(metric: string, attributes: Attributes | undefined, value: number): number {
    const series = JSON.stringify([metric, attributes]);
    const highest = Math.max(value, this.#highest.get(series) ?? 0);
    this.#highest.set(series, highest);
    return highest;
  }
}

const marks = /* @__PURE__ */ new WeakMap<object, HighWater>();

/** Kept with the monitor, so that an export which is stopped and started again does not fall either. */
export function highWaterOf(monitor: object): HighWater {
  const found = marks.get(monitor) ?? new HighWater();
  marks.set(monitor, found);
  return found;
}
