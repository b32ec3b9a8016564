// Steps that split a stream into groups or windows, and run a task for each. These are hot: a value is lost
// if its group has no subscriber yet.
import fc from 'fast-check';
import * as rx from 'rxjs';
import { later } from './clock.js';
import { mix } from './inputs.js';
import { DELAYING_FORMS, FORMS, WIDE } from './limits.js';
import { keyOf, needsOrder, type Step } from './step.js';

/**
 * Gives `split` a notifier that fires just before each third number, so that no window depends on time.
 * The source starts only once `split` has been subscribed, because `window` listens to its notifier last.
 */
const cutByValue = (split) => (source) =>
  rx.defer(() => {
    const [cuts, gate] = [new rx.Subject<void>(), new rx.Subject<never>()];
    const windows = rx.concat(gate, source).pipe(
      rx.tap((n) => n % 3 || cuts.next()),
      split(cuts),
    );
    return rx.merge(
      windows,
      rx.defer(() => (gate.complete(), rx.EMPTY)),
    );
  });

/** At most `open` can be open at once. A splitter that is `whole` puts each value in exactly one. */
const SPLITTERS = {
  groupBy: { open: 3, whole: true, byKey: true, split: rx.groupBy((n: number) => n % 3) },
  'groupBy with a group for each value': {
    open: WIDE / 2,
    whole: true,
    byKey: true,
    split: rx.groupBy(rx.identity),
  },
  windowCount: { open: 1, whole: true, split: rx.windowCount(2) },
  'windowCount with overlap': { open: 3, split: rx.windowCount(3, 1) },
  window: { open: 1, whole: true, split: cutByValue(rx.window) },
  windowWhen: { open: 1, whole: true, split: cutByValue((cuts) => rx.windowWhen(() => cuts)) },
  windowToggle: { open: 2, split: cutByValue((cuts) => rx.windowToggle(cuts, () => cuts)) },
  windowTime: { open: 1, whole: true, byTime: true, split: rx.windowTime(9) },
};

const sum = rx.reduce((total: number, n: number) => total + n, 0);

/**
 * A reader that `passes` gives the same values however they are split, and one that is `sequential` depends
 * on their order. One that `lingers` may still be running after its window has closed.
 */
const READERS = {
  'streams it': { passes: true, read: (_, window) => window },
  'sums it': { read: (_, window) => window.pipe(sum) },
  'takes its first value': { sequential: true, read: (_, window) => window.pipe(rx.take(1)) },
  'gathers it, and then takes a while': {
    sequential: true,
    lingers: true,
    read: (_, window) =>
      window.pipe(
        rx.toArray(),
        rx.mergeMap((all) => later(5, mix(...all))),
      ),
  },
  'runs a stage over it': {
    passes: true,
    lingers: true,
    read: (kit, window) => window.pipe(kit.mergeMap({ form: 'a number', size: 1 }, (n) => later(2, n))),
  },
};

const args = {
  form: keyOf(FORMS),
  /** How many slots there are beyond one for each open window. */
  spare: fc.constantFrom(Infinity, WIDE, 1, 1, 0, -1),
  ordered: fc.constantFrom(false, false, true),
  reader: keyOf(READERS),
};

function windowStep({ open, whole = false, byKey = false, byTime = false, split }): Step {
  const sizeFor = (spare: number) => Math.max(1, open + spare);
  return {
    args,
    weight: 2,
    build: (kit, { form, spare, ordered, reader }) =>
      rx.pipe(
        split,
        kit.mergeMap(
          { form, size: sizeFor(spare) },
          (window) => (kit.work(), READERS[reader].read(kit, window)),
          { ordered },
        ),
      ),
    differs: ({ form, spare, ordered, reader }, above) => {
      const { passes, sequential, lingers } = READERS[reader];
      const size = sizeFor(spare);
      const mostRunning = lingers && !byKey ? WIDE : open;
      if (ordered && mostRunning > 1) return 'An ordered stage subscribes ahead';
      if (size < mostRunning || form in DELAYING_FORMS) return 'A task that starts late misses hot values';
      if (size === open && above.pace !== 'none') return 'Waits can be circular';
      if (byTime && !passes) return 'Some operators choose by time';
      const anyOrder = byKey ? !sequential : whole && passes;
      return !anyOrder && needsOrder(undefined, above);
    },
    below: ({ ordered }, above) => ({ inOrder: ordered && above.inOrder, pace: 'strict' }),
  };
}

export const WINDOW_STEPS = Object.fromEntries(
  Object.entries(SPLITTERS).map(([name, splitter]) => [name, windowStep(splitter)]),
);
