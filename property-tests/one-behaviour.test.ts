// A number, a Semaphore, and a number with options that never come into play are one limit, written in
// different ways. Each generated run is made under the plain number and under another form.
import fc from 'fast-check';
import { defer, finalize, from, identity, interval, map, take, tap, timeout } from 'rxjs';
import { abortOn, expandBounded, fromPull, mergeBounded, Semaphore } from 'rx-sluice';
import { expect, it } from 'vitest';
import { Kinds } from './kinds.js';
import { check } from './seeded.js';
import { Clock, later, loads } from './twins/clock.js';
import { CONSUMERS, read } from './twins/consumers.js';
import { EQUAL_FORMS, FORMS, REORDERING_FORMS } from './twins/limits.js';
import { keyOf } from './twins/step.js';

const PLAIN = 'a number';

/** Each calls `job.begin` when its work begins, and `job.end` when that has really ended. */
const TASKS = {
  'returns an array': (job) => (job.begin(), job.end(), [job.n, job.n]),
  throws: (job) => {
    job.begin();
    job.end();
    throw job.n;
  },
  'resolves at once': async (job) => (job.begin(), job.end(), job.n),
  resolves: (job, signal) => work(job, signal),
  rejects: (job, signal) => work(job, signal).then(() => Promise.reject(job.n)),
  'ignores its signal': (job) => work(job, new AbortController().signal),
  streams: (job) =>
    defer(() => (job.begin(), interval(job.ms))).pipe(
      take(2),
      map(() => job.n),
      tap({ complete: job.end, unsubscribe: job.end }),
    ),
  'is a paced inner': (job) => fromPull(() => rows(job)),
  'leaves a paced inner early': (job) => fromPull(() => rows(job)).pipe(take(1)),
  'times out': (job) => fromPull((signal) => work({ ...job, ms: 1000 }, signal)).pipe(timeout(job.ms)),
};

/** Takes `ms`, or `cleanup` from the moment that it is aborted. */
function work({ n, ms, cleanup, begin, end }, signal: AbortSignal) {
  begin();
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => resolve(n), ms);
    signal.addEventListener('abort', () => {
      clearTimeout(timer);
      setTimeout(() => reject(signal.reason), cleanup);
    });
  }).finally(end);
}

async function* rows({ n, ms, cleanup, begin, end }) {
  begin();
  try {
    yield await later(ms, n);
    yield n;
  } finally {
    await later(cleanup);
    end();
  }
}

const STAGES = {
  mergeBounded: (limit, task, options) => mergeBounded(limit, task, options),
  'an ordered mergeBounded': (limit, task, options) =>
    mergeBounded(limit, task, { ...options, ordered: true }),
  expandBounded: (limit, task, options, count) =>
    expandBounded(limit, task, {
      ...options,
      children: (_, n: number) => (n < count ? [n + count] : []),
      distinctBy: identity,
    }),
};

const ENDINGS = ['runs to its end', 'take', 'abortOn', 'until'];

const common = {
  stage: keyOf(STAGES),
  size: fc.constantFrom(1, 2, 3, 5, Infinity),
  paced: fc.boolean(),
  consumer: keyOf(CONSUMERS),
  jobs: fc.array(
    fc.record({
      task: keyOf(TASKS),
      ms: fc.integer({ min: 1, max: 12 }),
      cleanup: fc.constantFrom(0, 3, 20),
    }),
    { maxLength: 10, size: 'max' },
  ),
};

async function run(form: string, { stage, size, paced, consumer, jobs, options, ending, at, load }) {
  const clock = new Clock(load);
  const [limit, idle] = FORMS[form](size);
  const semaphores = [limit].flat().filter((each) => each instanceof Semaphore);
  const freePermits = () => semaphores.map(({ available }) => available);
  const freeAtFirst = freePermits();
  const log = { started: [], signalled: [], ended: [], discarded: [], sourceClosed: false };
  let [busy, peak] = [0, 0];
  let atEnd;

  const task = (n: number, { signal }) => {
    clock.work();
    signal.addEventListener('abort', () => log.signalled.push(n));
    const { task, ...times } = jobs[n % jobs.length];
    const begin = () => {
      log.started.push(n);
      peak = Math.max(peak, ++busy);
    };
    const end = () => {
      log.ended.push(n);
      busy--;
    };
    return TASKS[task]({ n, ...times, begin, end }, signal);
  };

  const seen = await clock.run(() => {
    const stop = new AbortController();
    if (ending === 'abortOn' || ending === 'until') setTimeout(() => stop.abort('stop'), at);
    const onDiscard = (n, reason) => log.discarded.push(`${n} ${reason}`);
    const until = ending === 'until' ? stop.signal : undefined;
    const stream = (paced ? fromPull : from)([...jobs.keys()]).pipe(
      finalize(() => (log.sourceClosed = true)),
      STAGES[stage](limit, task, { ...idle, ...options, onDiscard, until }, jobs.length),
      ending === 'take' ? take(1 + (at % 4)) : identity,
      ending === 'abortOn' ? abortOn(stop.signal) : identity,
      map((result) =>
        options.settle ? `${result.input} ${result.ok ? 'gave a result' : 'failed'}` : result,
      ),
    );
    return read(stream, consumer, clock.work, () => (atEnd = { time: clock.time, busy }));
  });

  expect(seen.ending).not.toBe('hangs');
  expect(peak).toBeLessThanOrEqual(size);
  expect({ busy, sourceClosed: log.sourceClosed }).toEqual({ busy: 0, sourceClosed: true });
  expect(freePermits()).toEqual(freeAtFirst);
  const cleanup = {
    signalled: log.signalled.sort(),
    ended: log.ended.sort(),
    discarded: log.discarded.sort(),
    busyAtEnd: atEnd.busy,
  };
  const times = { end: atEnd.time, lastTimer: clock.time };
  return { ...seen, started: log.started, peak, cleanup, times, yielded: clock.yielded };
}

const otherThanPlain = (forms: object) => Object.keys(forms).filter((form) => form !== PLAIN);

it('gives the same results, starts, peak and cleanup under every form of one limit, however the run ends', async () => {
  const forms = otherThanPlain(EQUAL_FORMS);
  const kinds = new Kinds([
    ...forms,
    ...ENDINGS,
    'a full stage',
    'a signalled task',
    'a discard',
    'a failure',
  ]);
  const plans = fc.record({
    ...common,
    // The default lookahead differs between the forms, and decides how far a stage runs ahead.
    options: fc.record({
      lookahead: fc.nat(3),
      settle: fc.constantFrom(true, true, false),
      failFast: fc.boolean(),
    }),
    ending: fc.constantFrom(...ENDINGS),
    at: fc.nat(40),
  });

  await check(
    fc.asyncProperty(fc.constantFrom(...forms), plans, async (form, plan) => {
      const plain = await run(PLAIN, plan);
      expect(await run(form, plan)).toEqual(plain);
      kinds.add([form, plan.ending]);
      if (plain.peak === plan.size && plan.size > 1) kinds.add(['a full stage']);
      if (plain.cleanup.signalled.length) kinds.add(['a signalled task']);
      if (plain.cleanup.discarded.length) kinds.add(['a discard']);
      if (/^fails with \d/.test(plain.ending)) kinds.add(['a failure']);
    }),
    1000,
  );
  kinds.expectAllReached();
});

it('gives the same results and cleanup with the default lookahead and many keys, wherever the sink yields', async () => {
  const forms = otherThanPlain({ ...EQUAL_FORMS, ...REORDERING_FORMS });
  const kinds = new Kinds([...forms, 'a yield']);
  const plans = fc.record({ ...common, options: fc.constant({ settle: true }), load: loads });

  await check(
    fc.asyncProperty(fc.constantFrom(...forms), plans, async (form, plan) => {
      const inOrder = plan.stage === 'an ordered mergeBounded';
      const outcome = ({ values, ending, cleanup }) => ({
        values: inOrder ? values : values.sort(),
        ending,
        // A bare subscriber does not wait for cleanups, so what is left at its end depends on the order.
        cleanup: { ...cleanup, busyAtEnd: plan.consumer === 'a bare subscriber' ? 0 : cleanup.busyAtEnd },
      });
      const other = await run(form, plan);
      expect(outcome(other)).toEqual(outcome(await run(PLAIN, plan)));
      expect(outcome(other)).toMatchObject({ ending: 'completes', cleanup: { discarded: [], busyAtEnd: 0 } });
      kinds.add(other.yielded ? [form, 'a yield'] : [form]);
    }),
    500,
  );
  kinds.expectAllReached();
});

// Keys that only take turns have no set order, so theirs may differ.
it('gives the same starts under a priority, whether each key has a number or a Semaphore', async () => {
  const kinds = new Kinds(['a value that overtakes']);
  const plans = fc.record({
    ...common,
    stage: fc.constantFrom('mergeBounded', 'expandBounded'),
    ranks: fc.array(fc.nat(3), { minLength: 5, maxLength: 5 }),
    keys: fc.integer({ min: 1, max: 4 }),
    forEachKey: fc.integer({ min: 1, max: 2 }),
  });

  await check(
    fc.asyncProperty(plans, async ({ ranks, keys, forEachKey, ...plan }) => {
      const priority = (n) => ranks[n % ranks.length];
      const runWith = (limit) =>
        run(PLAIN, { ...plan, options: { settle: true, priority, perKey: { key: (n) => n % keys, limit } } });
      const plain = await runWith(forEachKey);
      expect(await runWith(() => new Semaphore(forEachKey))).toEqual(plain);
      if (plain.started.some((n, i) => n < plain.started[i - 1])) kinds.add(['a value that overtakes']);
    }),
    300,
  );
  kinds.expectAllReached();
});
