import { AdaptiveLimit, collect, drain, fromPull, mergeBounded, Semaphore } from 'rx-sluice';
import { finalize, NEVER } from 'rxjs';
import { describe, expect, it, vi } from 'vitest';
import { advance, discards, never, settle, sleep, time, useVirtualTime, watch } from '../helpers.js';
import { STAGES } from './forms.js';

useVirtualTime();

const run = (values, stage) => settle(collect(fromPull(values).pipe(stage)));

describe.each(STAGES)('%s', (_, stage) => {
  it('signals an attempt that hangs, and retries it', async () => {
    const starts = [];
    const task = (_, { attempt, signal }) => (
      starts.push(time()),
      sleep(attempt < 3 ? 1e6 : 0, attempt, signal)
    );
    const retry = (_, { attempt }) => (attempt < 3 ? 0 : undefined);
    const { value } = await run([1], stage(1, task, { timeout: 100, retry }));
    expect([starts, value]).toEqual([[0, 100, 200], [3]]);
    expect(vi.getTimerCount()).toBe(0);
  });

  it('fails with the TimeoutError that the signal has', async () => {
    let signal;
    const task = (_, context) => sleep(1e6, 0, (signal = context.signal));
    const { error, at } = await run([1], stage(1, task, { timeout: 100, name: 'ask' }));
    expect([error.name, at, signal.reason]).toEqual(['TimeoutError', 100, error]);
    expect(error.message).toMatch(/Bounded "ask": a task took longer than its timeout of 100 ms/);
  });

  it('keeps the slot of a task that ignores its signal, and discards its late result', async () => {
    const late = discards();
    const task = async (_, { attempt }) => [await sleep(attempt === 1 ? 300 : 1, attempt), time()];
    const { value } = await run([1], stage(1, task, { timeout: 100, retry: () => 5, onDiscardResult: late }));
    expect([value, late.calls]).toEqual([[[2, 301]], [[[1, 300], 'failed']]]);
  });

  it.each(['resolves', 'rejects'])(
    'is not confused by an old attempt that %s during the next',
    async (how) => {
      const old = () => sleep(150).then(() => (how === 'resolves' ? 'old' : Promise.reject('old')));
      const task = (_, { attempt }) => (attempt === 1 ? old() : sleep(80, 'new'));
      expect(await run([1], stage(2, task, { timeout: 100, retry: () => 5 }))).toMatchObject({
        value: ['new'],
        at: 185,
      });
    },
  );

  it('unsubscribes from an Observable, and settles the value', async () => {
    const closed = vi.fn();
    const task = (n) => (n ? [n] : NEVER.pipe(finalize(closed)));
    const { value } = await run([0, 1], stage(1, task, { timeout: 100, settle: true }));
    expect(value.map(({ input, error }) => [input, error?.name])).toEqual([
      [0, 'TimeoutError'],
      [1, undefined],
    ]);
    expect(closed).toHaveBeenCalledOnce();
  });

  it.each([
    [3, 'resolved'],
    [4, 'rejected'],
  ])(
    'counts the work of a streaming task but not its pauses: %i steps of 30 ms are %s',
    async (steps, state) => {
      async function* task() {
        for (let i = 0; i < steps; i++) yield await sleep(30, i);
      }
      const retry = vi.fn(() => 0);
      const source = fromPull([1]).pipe(stage(1, task, { timeout: 100, retry }));
      expect((await settle(drain(source, () => sleep(1000)))).state).toBe(state);
      expect(retry).not.toHaveBeenCalled();
    },
  );

  it('leaves no timer after an abort', async () => {
    const subscription = fromPull([1])
      .pipe(stage(1, never, { timeout: 100 }))
      .subscribe();
    subscription.unsubscribe();
    await advance();
    expect(vi.getTimerCount()).toBe(0);
  });
});

it('does not count the wait for a permit', async () => {
  const lock = new Semaphore(1);
  lock.pause(500);
  expect(
    (
      await run(
        [1],
        mergeBounded(lock, (n) => sleep(90, n), { timeout: 100 }),
      )
    ).value,
  ).toEqual([1]);
});

it('keeps the place of an ordered value through its timeout', async () => {
  const task = (n, { attempt, signal }) => sleep(n === 1 && attempt === 1 ? 1e6 : 10, n, signal);
  const { value } = await run(
    [0, 1, 2],
    mergeBounded(3, task, { timeout: 100, retry: () => 1, ordered: true }),
  );
  expect(value).toEqual([0, 1, 2]);
});

it('does not count the time that a later streaming task waits for an earlier one', async () => {
  const task = (n) =>
    n === 'slow' ? sleep(90, n) : fromPull([1, 2]).pipe(mergeBounded(1, (i) => sleep(20, i)));
  const { value } = await run(['slow', 'stream'], mergeBounded(2, task, { timeout: 100, ordered: true }));
  expect(value).toEqual(['slow', 1, 2]);
});

it('is seen by an AdaptiveLimit', async () => {
  const isOverload = vi.fn(() => true);
  await run(
    [1],
    mergeBounded(new AdaptiveLimit({ isOverload }), () => NEVER, { timeout: 100 }),
  );
  expect(isOverload.mock.calls.map(([error]) => error.name)).toEqual(['TimeoutError']);
});

it('discards the value once if the signal of its timeout ends the pipeline', async () => {
  const lost = discards();
  const controller = new AbortController();
  const task = (n, { signal }) => (
    signal.addEventListener('abort', () => controller.abort('stop')),
    sleep(1e6, n, signal)
  );
  const stage = mergeBounded(1, task, { timeout: 100, retry: () => 1, onDiscard: lost });
  const ended = watch(drain(fromPull([1]).pipe(stage), undefined, { signal: controller.signal }));
  await advance(100);
  expect([ended.error, lost.calls, vi.getTimerCount()]).toEqual(['stop', [[1, 'aborted']], 0]);
});

it.each([0, -1, NaN, '5', null])('refuses a timeout of %s', (timeout) => {
  expect(() => mergeBounded(1, { timeout })).toThrow('mergeBounded: timeout must be a number above 0');
});

it('sets no timer for a timeout of Infinity', () => {
  fromPull([1])
    .pipe(mergeBounded(1, never, { timeout: Infinity }))
    .subscribe();
  expect(vi.getTimerCount()).toBe(0);
});
