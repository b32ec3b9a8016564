// Generates pipelines whose twins must agree. A step is left out only if it names an entry of the manual's list.
import fc from 'fast-check';
import * as rx from 'rxjs';
import type { Difference } from './differences.js';
import { PACED_SOURCES, SOURCES } from './inputs.js';
import type { Kit } from './kits.js';
import { STAGE_STEPS } from './stage-steps.js';
import { belowStage, keyOf, limits, type Step, type Stream } from './step.js';
import { STOCK_STEPS } from './stock-steps.js';
import { WINDOW_STEPS } from './window-steps.js';

export interface Pipeline {
  readonly source: string;
  readonly values: number[];
  readonly steps: { readonly step: string; readonly inner?: Pipeline }[];
  readonly inOrder: boolean;
  /** Why each of the other generated steps was left out. */
  readonly leftOut: Difference[];
}

const FLAT_STEPS = { ...STOCK_STEPS, ...STAGE_STEPS, ...WINDOW_STEPS };

export const STEPS: Record<string, Step> = {
  ...FLAT_STEPS,
  'a pipeline inside each task': {
    args: { limit: limits, ordered: fc.boolean(), inner: pipelinesOf(FLAT_STEPS, 3, 2) },
    weight: 6,
    build: (kit, { limit, ordered, inner }) =>
      kit.mergeMap(limit, (n) => build(kit, { ...inner, values: inner.values.map((value) => value + n) }), {
        ordered,
      }),
    below: (args, above) => belowStage(args, { ...above, inOrder: above.inOrder && args.inner.inOrder }),
  },
};

export const pipelines = pipelinesOf(STEPS, 10, 4);

function pipelinesOf(table: Record<string, Step>, mostValues: number, mostSteps: number) {
  const step = fc.oneof(
    ...Object.entries(table).map(([name, { args, weight = 1 }]) => ({
      weight,
      arbitrary: fc.record({ step: fc.constant(name), ...args }, { noNullPrototype: true }),
    })),
  );
  return fc
    .record({
      source: keyOf(SOURCES),
      values: fc.array(fc.nat(20), { maxLength: mostValues, size: 'max' }),
      steps: fc.array(step, { minLength: 1, maxLength: mostSteps, size: 'max' }),
    })
    .map((candidate) => withoutDifferences(table, candidate));
}

function withoutDifferences(table: Record<string, Step>, { source, values, steps }): Pipeline {
  let stream: Stream = { inOrder: true, pace: source in PACED_SOURCES ? 'strict' : 'none' };
  const kept = [];
  const leftOut = [];
  for (const args of steps) {
    const { differs, below } = table[args.step];
    const difference = differs?.(args, stream);
    if (difference) {
      leftOut.push(difference);
    } else {
      kept.push(args);
      stream = { ...stream, pace: stream.pace === 'none' ? 'none' : 'loose', ...below?.(args, stream) };
    }
  }
  return { source, values, steps: kept, inOrder: stream.inOrder, leftOut };
}

export function build(kit: Kit, { source, values, steps }: Pipeline): rx.Observable<number> {
  return steps.reduce(
    (above, args) => above.pipe(STEPS[args.step].build(kit, args)),
    SOURCES[source](kit, values).pipe(rx.tap(kit.work)),
  );
}
