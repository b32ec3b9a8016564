import { checkAmount, checkOptional, checkPositive, checkType } from '../core/check.js';
import { label, type Named } from '../core/errors.js';

type Weigh<T> = (value: T) => number;

/** The options of a buffer that can be full by weight. */
interface WeightOptions<T> {
  readonly maxWeight?: number | undefined;
  readonly weigh?: Weigh<T> | undefined;
}

export function checkWeightOptions(where: string, { maxWeight, weigh }: WeightOptions<never>): void {
  checkOptional(where, 'weigh', weigh, 'function');
  checkPositive(where, 'maxWeight', maxWeight);
  if (maxWeight !== undefined) checkType(where, 'weigh, which maxWeight needs,', weigh, 'function');
}

/** The user's `weigh`, made to throw if its result is no weight. */
export function checkedWeigh<T>(stage: Named, weigh: Weigh<T>): Weigh<T> {
  const where = label(stage);
  return (value) => {
    const weight = weigh(value);
    checkAmount(where, 'the result of weigh', weight, true);
    return weight;
  };
}
