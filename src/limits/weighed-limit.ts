import { badArgument, checkType } from '../core/check.js';
import { label } from '../core/errors.js';
import type { LimitGate } from './limit-gate.js';
import { WEIGHED, type Weighed } from './limit-set.js';

/**
 * A view of a limit in which each value of a stage costs its weight. `limit.weighed` makes one.
 *
 * @public
 */
export interface WeighedLimit<in T> {
  /** The function that it was made with. */
  readonly weigh: (value: T) => number;
  /** Only for the type checker, so that no other object passes for one. */
  readonly __weighedLimit: never;
}

export function weighedView<T>(gate: LimitGate, weigh: (value: T) => number): WeighedLimit<T> {
  checkType(`${gate.kind}.weighed`, 'weigh', weigh, 'function');
  const weighed: Weighed = {
    gate,
    weigh: (value) => {
      const weight = weigh(value as T);
      const isWhole = Number.isInteger(weight) && weight >= 0;
      if (isWhole) return weight;
      throw badArgument(label(gate), "a value's weight", 'an integer of at least 0', weight, true);
    },
    addTo: (others, where, argument) => {
      if ((others?.get(gate) ?? weighed) === weighed) return new Map(others).set(gate, weighed);
      throw new RangeError(`${where}: ${argument} weighs ${label(gate)} twice. Add the weights up.`);
    },
  };
  return Object.defineProperty({ weigh }, WEIGHED, { value: weighed }) as WeighedLimit<T>;
}
