// Steps around our own operators.
import fc from 'fast-check';
import * as rx from 'rxjs';
import { mix, PACED_SOURCES, SINGLE_TASKS, SOURCES, TASKS } from './inputs.js';
import { DELAYING_FORMS, WIDE } from './limits.js';
import { belowStage, keyOf, limits, needsOrder, type Step } from './step.js';

const stage = { limit: limits, ordered: fc.boolean(), task: keyOf(TASKS) };
const few = fc.array(fc.nat(20), { maxLength: 3 });
const unordered = () => ({ inOrder: false, pace: 'strict' as const });
const merged = () => ({ inOrder: false, pace: 'loose' as const });

const run = (kit, task) => (n) => (kit.work(), TASKS[task](kit, n));
const isBad = (n: number) => n % 4 === 3;

/** Gives its results, and then fails if the value is a bad one. */
const runAndFail = (kit, task) => (n) =>
  rx.concat(run(kit, task)(n), isBad(n) ? rx.throwError(() => n) : rx.EMPTY);

export const STAGE_STEPS: Record<string, Step> = {
  mergeBounded: {
    args: stage,
    weight: 6,
    build: (kit, { limit, ordered, task }) => kit.mergeMap(limit, run(kit, task), { ordered }),
    below: belowStage,
  },
  'mergeBounded of cold Observables': {
    args: stage,
    build: (kit, { limit, ordered, task }) =>
      rx.pipe(
        rx.map((n) => rx.defer(() => run(kit, task)(n))),
        kit.mergeMap(limit, rx.identity, { ordered }),
      ),
    below: belowStage,
  },
  'mergeBounded with settle': {
    args: stage,
    build: (kit, { limit, ordered, task }) =>
      rx.pipe(
        kit.mergeMap(limit, runAndFail(kit, task), { ordered, settle: true }),
        rx.map(({ ok, input, value, error }) => (ok ? mix(input, value) : mix(error))),
      ),
    below: belowStage,
  },
  'mergeBounded with retry': {
    args: stage,
    build: (kit, { limit, ordered, task }) =>
      rx.pipe(
        rx.map((n) => ({ n, failures: n % 3 })),
        kit.mergeMap(limit, (job) => (job.failures-- > 0 ? Promise.reject('again') : run(kit, task)(job.n)), {
          ordered,
          retry: () => 2,
        }),
      ),
    below: ({ ordered }, above) => ({ inOrder: ordered && above.inOrder, pace: 'strict' }),
  },
  'a failure that catchError ends': {
    args: { ...stage, failing: fc.constantFrom('a task', 'a task', 'the source') },
    weight: 2,
    build: (kit, { limit, ordered, task, failing }) =>
      rx.pipe(
        failing === 'the source' ? rx.concatWith(rx.throwError(() => 0)) : rx.identity,
        kit.mergeMap(limit, (failing === 'a task' ? runAndFail : run)(kit, task), { ordered }),
        rx.catchError((n) => [mix(n)]),
      ),
    differs: (args, above) =>
      args.ordered && args.failing === 'a task' ? needsOrder(args, above) : 'Errors queue behind data',
    below: () => ({ pace: 'loose' }),
  },
  'tasks that read one replayed source': {
    args: { ...stage, source: keyOf(PACED_SOURCES), values: few },
    build: (kit, { limit, ordered, source, values }) => {
      const shared = SOURCES[source](kit, values).pipe(kit.keepPace(rx.shareReplay()));
      return kit.mergeMap(limit, (n) => shared.pipe(rx.map((value) => mix(n, value))), { ordered });
    },
    below: belowStage,
  },
  expandBounded: {
    args: { limit: limits, task: keyOf(SINGLE_TASKS) },
    weight: 2,
    build: (kit, { limit, task }) => kit.expand(limit, run(kit, task), (_, n) => [[], [0], [0, 1]][n % 3]),
    below: unordered,
  },
  bufferDrain: {
    args: { size: fc.integer({ min: 1, max: 4 }), folded: fc.boolean() },
    weight: 2,
    build: (kit, { size, folded }) =>
      rx.pipe(kit.bufferCount(size), folded ? rx.map((batch) => mix(...batch)) : rx.mergeAll()),
    differs: (args, above) => args.folded && needsOrder(args, above),
    below: ({ folded }) => ({ pace: folded ? 'strict' : 'loose' }),
  },
  bufferBounded: {
    args: { capacity: fc.constantFrom(1, 3, WIDE) },
    build: (kit, { capacity }) => kit.buffer(capacity),
    differs: ({ capacity }, { pace }) => capacity < WIDE && pace !== 'strict' && 'A full queue fails',
    below: () => ({ pace: 'strict' }),
  },
  withPermit: { build: (kit) => kit.withPermit() },
  fanIn: {
    args: { source: keyOf(SOURCES), values: few },
    build:
      (kit, { source, values }) =>
      (first) =>
        kit.merge([first, SOURCES[source](kit, values)]),
    below: unordered,
  },
  'two branches that meet again': {
    args: { ...stage, through: fc.constantFrom('broadcast', 'connect', 'keepPace(connect)') },
    weight: 2,
    build: (kit, { limit, ordered, task, through }) => {
      const join = (left, right) =>
        rx.merge(left.pipe(kit.mergeMap(limit, run(kit, task), { ordered })), right.pipe(rx.filter(isBad)));
      const connect = rx.connect((shared) => join(shared, shared));
      return { broadcast: kit.fork(join), connect, 'keepPace(connect)': kit.keepPace(connect) }[through];
    },
    below: merged,
  },
  'results that are sent back through a Subject': {
    args: { ...stage, task: keyOf(SINGLE_TASKS) },
    weight: 2,
    build: (kit, { limit, ordered, task }) => {
      const answer = ({ n, hops }) => rx.from(run(kit, task)(n)).pipe(rx.map((n) => ({ n, hops })));
      return feedBack(kit.mergeMap(limit, answer, { ordered }), (inputs, request) => inputs.next(request));
    },
    below: merged,
  },
  'requests whose reply follows at once': {
    args: { form: limits.map(({ form }) => form), asObservable: fc.boolean() },
    weight: 2,
    build: (kit, { form, asObservable }) => {
      const replies = new rx.Subject();
      const replyTo = (request) => replies.pipe(rx.first((reply) => reply === request));
      return feedBack(
        kit.mergeMap({ form, size: Infinity }, asObservable ? rx.identity : replyTo),
        (inputs, request) => {
          inputs.next(asObservable ? replyTo(request) : request);
          kit.work();
          replies.next(request);
        },
      );
    },
    differs: ({ form, asObservable }) =>
      (!asObservable || form in DELAYING_FORMS) && 'A task that starts late misses hot values',
    below: merged,
  },
};

/** Sends a request for each value, and up to two more from inside the delivery of their answers. */
function feedBack(answer, send) {
  return (source) =>
    rx.defer(() => {
      const inputs = new rx.Subject();
      let unfinished = 1;
      const finish = () => --unfinished || inputs.complete();
      const ask = (n, hops) => {
        unfinished++;
        send(inputs, { n, hops });
      };
      const follow = ({ n, hops }) => {
        if (hops) ask(n + 1, hops - 1);
        finish();
        return n;
      };
      return rx.merge(
        inputs.pipe(answer, rx.map(follow)),
        source.pipe(rx.tap({ next: (n) => ask(n, n % 3), complete: finish }), rx.ignoreElements()),
      );
    });
}
