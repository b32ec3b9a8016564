import fc from 'fast-check';
import type { OperatorFunction } from 'rxjs';
import type { Difference } from './differences.js';
import type { Kit } from './kits.js';
import { EQUAL_FORMS, FORMS, WIDE } from './limits.js';

/** What is known of the stream at some point of a pipeline. */
export interface Stream {
  /** Both twins have the same sequence here, not only the same values. */
  readonly inOrder: boolean;
  /** `'strict'` never emits into a closed demand, `'none'` never pauses, and `'loose'` may do both. */
  readonly pace: 'strict' | 'loose' | 'none';
}

/** A kind of step. Each takes numbers and gives numbers, so that any may follow any other. */
export interface Step {
  /** The arguments to generate. The functions below are given the chosen ones. */
  readonly args?: Record<string, fc.Arbitrary<unknown>>;
  readonly weight?: number;
  readonly build: (kit: Kit, args) => OperatorFunction<number, number>;
  /** The entry of the manual's list that lets the twins differ at this step, which is then left out. */
  readonly differs?: (args, above: Stream) => Difference | false;
  /** What the step changes about the stream. By default it keeps the order, and its pace is loose. */
  readonly below?: (args, above: Stream) => Partial<Stream>;
}

export const keyOf = (table: object) => fc.constantFrom(...Object.keys(table));

export const limits = fc.record({ form: keyOf(FORMS), size: fc.constantFrom(1, 1, 2, 3, WIDE, Infinity) });

export const needsOrder = (_, { inOrder }: Stream) => !inOrder && 'Results leave as they finish';

export const shuffles = () => ({ inOrder: false });

/** For a stock operator that emits at most one value for each that it gets, and does so at once. */
export const transparent = (_, above: Stream) => above;

/** For a task stage, which keeps the order if it is told to, or if it runs one value after another. */
export const belowStage = ({ limit, ordered }, above: Stream): Stream => ({
  inOrder: above.inOrder && (ordered || (limit.size === 1 && limit.form in EQUAL_FORMS)),
  pace: 'strict',
});
