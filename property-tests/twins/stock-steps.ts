// Steps around stock operators, some of which are given paced inputs or inners.
import fc from 'fast-check';
import * as rx from 'rxjs';
import { mix, SOURCES, TASKS } from './inputs.js';
import { keyOf, needsOrder, shuffles, type Step, transparent } from './step.js';

const count = fc.integer({ min: 1, max: 4 });
const task = keyOf(TASKS);
const second = { source: keyOf(SOURCES), values: fc.array(fc.nat(20), { maxLength: 5 }) };
const open = (kit, { source, values }) => SOURCES[source](kit, values);
const byTime = () => 'Some operators choose by time' as const;

export const STOCK_STEPS: Record<string, Step> = {
  filter: { build: () => rx.filter((n) => n % 3 > 0), below: transparent },
  scan: { build: () => rx.scan((hash, n) => mix(hash, n), 0), differs: needsOrder, below: transparent },
  take: { args: { count }, build: (_, { count }) => rx.take(count), differs: needsOrder, below: transparent },
  delay: { build: () => rx.delay(3) },
  observeOn: { build: () => rx.observeOn(rx.asyncScheduler) },
  repeat: { build: () => rx.repeat(2) },
  'toArray and sort': {
    weight: 2,
    build: (kit) =>
      rx.pipe(
        rx.toArray(),
        rx.concatMap((all) => kit.from(all.sort((a, b) => a - b))),
      ),
    below: () => ({ inOrder: true, pace: 'strict' }),
  },
  concatMap: {
    args: { task },
    build: (kit, { task }) => rx.concatMap((n) => TASKS[task](kit, n)),
    below: () => ({ pace: 'loose' }),
  },
  mergeMap: {
    args: { task, count },
    build: (kit, { task, count }) => rx.mergeMap((n) => TASKS[task](kit, n), count),
    below: () => ({ inOrder: false, pace: 'loose' }),
  },
  share: {
    args: { paced: fc.boolean() },
    build: (kit, { paced }) => (paced ? kit.keepPace(rx.share()) : rx.share()),
  },
  concatWith: {
    args: second,
    build: (kit, args) => rx.concatWith(open(kit, args)),
    below: () => ({ pace: 'loose' }),
  },
  mergeWith: {
    args: second,
    build: (kit, args) => rx.mergeWith(open(kit, args)),
    below: () => ({ ...shuffles(), pace: 'loose' }),
  },
  zipWith: {
    args: second,
    build: (kit, args) =>
      rx.pipe(
        rx.zipWith(open(kit, args)),
        rx.map((pair) => mix(...pair)),
      ),
    differs: needsOrder,
    below: () => ({ pace: 'loose' }),
  },
  forkJoin: {
    args: second,
    build: (kit, args) => (source) => rx.forkJoin([source, open(kit, args)], mix),
    differs: needsOrder,
    below: () => ({ pace: 'loose' }),
  },
  combineLatestWith: {
    args: { ...second, onlyLast: fc.boolean() },
    build: (kit, args) =>
      rx.pipe(
        rx.combineLatestWith(open(kit, args)),
        rx.map((pair) => mix(...pair)),
        args.onlyLast ? rx.takeLast(1) : rx.identity,
      ),
    differs: (args, above) => (args.onlyLast ? needsOrder(args, above) : byTime()),
    below: () => ({ pace: 'loose' }),
  },
  withLatestFrom: {
    args: { values: second.values, unpaced: fc.boolean() },
    weight: 2,
    build: (kit, { values, unpaced }) =>
      rx.withLatestFrom(kit.from([0, ...values]).pipe(unpaced ? kit.unpaced() : rx.identity), mix),
    differs: ({ unpaced }) => !unpaced && 'A paced notifier pauses with the data',
    below: transparent,
  },
};
