import { runInNewContext } from 'node:vm';
import { Observable, of, Subject, take } from 'rxjs';
import { collect, drain, expandBounded, fromPull, mergeBounded } from 'rx-sluice';
import { manualConsumer } from 'rx-sluice/testing';
import { describe, expect, it } from 'vitest';
import { advance, discards, numbers, settle, sleep, useVirtualTime } from '../helpers.js';
import { MERGE_STAGES, sorted, STAGES } from './forms.js';

useVirtualTime();

describe.each(MERGE_STAGES)('an ordered %s', (_, stage) => {
  it('lets the files of the results that the consumer did not take be closed', async () => {
    const open = new Set();
    const openFile = (n) => sleep(n ? 5 : 10).then(() => (open.add(n), n));
    const onDiscardResult = (n) => open.delete(n);
    const files = fromPull(numbers(6)).pipe(stage(6, openFile, { ordered: true, onDiscardResult }), take(1));
    expect((await settle(collect(files))).value).toEqual([0]);
    expect([...open]).toEqual([0]);
  });

  it('reports the results behind a failure, and delivers those before it', async () => {
    const [onDiscardResult, seen] = [discards(), []];
    const task = (n) => (n === 1 ? sleep(5).then(() => Promise.reject('bad')) : sleep(n ? 1 : 10, `r${n}`));
    const results = fromPull(numbers(4)).pipe(stage(4, task, { ordered: true, onDiscardResult }));
    expect((await settle(drain(results, (result) => void seen.push(result)))).error).toBe('bad');
    expect(seen).toEqual(['r0']);
    expect(onDiscardResult.calls).toEqual([
      ['r2', 'failed'],
      ['r3', 'failed'],
    ]);
  });
});

describe.each(STAGES)('onDiscardResult of %s', (_, stage) => {
  function stalled(task, options = {}) {
    const onDiscardResult = discards();
    const consumer = manualConsumer(of(1).pipe(stage(2, task, { onDiscardResult, ...options })));
    return { consumer, calls: onDiscardResult.calls };
  }

  it.each([
    ['a promise', () => Promise.resolve('a'), 'a'],
    ['an array', () => ['a', 'b'], 'ab'],
    ['an unpaced Observable', () => of('a', 'b'), 'ab'],
    ['a paced Observable', () => fromPull(['a', 'b']), 'a'],
    ['a generator', () => ['a', 'b'].values(), 'a'],
  ])('gets what %s has made and has not delivered', async (_, task, made) => {
    const { consumer, calls } = stalled(task);
    await advance();
    expect(calls).toEqual([]);
    consumer.unsubscribe();
    expect(calls).toEqual([...made].map((result) => [result, 'aborted']));
  });

  it.each([
    ['a promise', () => sleep(10, 'late')],
    [
      'an async generator',
      async function* () {
        yield await sleep(10, 'late');
      },
    ],
  ])('gets a result of %s that arrives after the abort', async (_, task) => {
    const { consumer, calls } = stalled(task);
    await advance(5);
    consumer.unsubscribe();
    await advance(5);
    expect(calls).toEqual([['late', 'aborted']]);
  });

  it('gets the results of a task that aborted the stage during its own call', async () => {
    const [source, onDiscardResult] = [new Subject(), discards()];
    const task = () => (subscription.unsubscribe(), ['a', 'b']);
    const subscription = source.pipe(stage(1, task, { onDiscardResult })).subscribe();
    source.next(1);
    expect(onDiscardResult.calls.map(([result]) => result)).toEqual(['a', 'b']);
  });

  it("is told that another task's failure was the cause", async () => {
    const onDiscardResult = discards();
    const task = (n) => (n ? Promise.reject('bad') : sleep(10, 'late'));
    await settle(drain(fromPull([0, 1]).pipe(stage(2, task, { onDiscardResult }))));
    expect(onDiscardResult.calls).toEqual([['late', 'failed']]);
  });

  it('gets the bare result under settle, and no failure', async () => {
    const task = () => new Observable((subscriber) => (subscriber.next('a'), subscriber.error('bad')));
    const { consumer, calls } = stalled(task, { settle: true });
    consumer.unsubscribe();
    expect(calls).toEqual([['a', 'aborted']]);
  });

  it.each([0, 1, 5, 12, 40])('and the consumer share every result when it leaves at %i', async (ms) => {
    const [made, seen] = [[], []];
    const task = (n) => sleep(1 + (n % 7)).then(() => (made.push(n), n));
    const controller = new AbortController();
    setTimeout(() => controller.abort(), ms);
    const results = fromPull(numbers(50)).pipe(stage(4, task, { onDiscardResult: (n) => seen.push(n) }));
    await settle(drain(results, (n) => sleep(3, seen.push(n)), { signal: controller.signal }));
    expect(made).not.toEqual([]);
    expect(sorted(seen)).toEqual(sorted(made));
  });

  it('is waited for by the sink, which fails if it rejects', async () => {
    const onDiscardResult = () => sleep(20).then(() => Promise.reject('cannot close'));
    const results = fromPull([1]).pipe(
      stage(1, () => ['a', 'b'], { onDiscardResult }),
      take(1),
    );
    expect(await settle(drain(results))).toMatchObject({ error: 'cannot close', at: 20 });
  });
});

it('a result on which children throws goes to onDiscardResult', async () => {
  const onDiscardResult = discards();
  const children = () => {
    throw 'bad';
  };
  const pages = of(1).pipe(expandBounded(1, async () => 'page', { children, onDiscardResult }));
  expect((await settle(collect(pages))).error).toBe('bad');
  expect(onDiscardResult.calls).toEqual([['page', 'failed']]);
});

it('a rejected promise of another realm that has to queue is a failure like any other', async () => {
  const unhandled = [];
  const listener = (error) => unhandled.push(error);
  process.on('unhandledRejection', listener);
  const promises = [sleep(10, 'slow'), runInNewContext('Promise.reject("foreign")')];
  const { value } = await settle(collect(of(...promises).pipe(mergeBounded(1, { settle: true }))));
  process.off('unhandledRejection', listener);
  expect(value).toMatchObject([{ ok: true }, { ok: false, error: 'foreign' }]);
  expect(unhandled).toEqual([]);
});
