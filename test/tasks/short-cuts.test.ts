import {
  concat,
  EMPTY,
  filter,
  identity,
  ignoreElements,
  map,
  merge,
  NEVER,
  Observable,
  of,
  range,
  Subject,
  take,
  takeUntil,
  tap,
  timer,
} from 'rxjs';
import { Channel, collect, drain, fromPull, mergeBounded, Semaphore, toAsyncIterable } from 'rx-sluice';
import { manualConsumer } from 'rx-sluice/testing';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { Reader } from '../../src/sources/reader.js';
import { TaskStage } from '../../src/tasks/task-stage.js';
import {
  advance,
  counter,
  deferred,
  discards,
  never,
  numbers,
  probing,
  settle,
  sleep,
  useVirtualTime,
} from '../helpers.js';

useVirtualTime();
afterEach(() => void vi.restoreAllMocks());

describe('the short cuts of a plain stage', () => {
  it.each([false, true])(
    'pass 1,000 promise tasks with a handful of steps and jobs, ordered: %s',
    async (ordered) => {
      const steps = [TaskStage, Reader].map((type) => vi.spyOn(type.prototype, 'step'));
      const probe = probing();
      const jobs = new Set();
      const task = async () => {
        for (const job of probe.parts.mergeBounded.description.tasks.jobs.list()) jobs.add(job);
      };
      await drain(fromPull(counter(1000)).pipe(mergeBounded(4, task, { ordered }), probe));
      for (const step of steps) expect(step.mock.calls.length).toBeLessThan(10);
      expect(jobs.size).toBe(4);
    },
  );

  it('hand 1,000 waiting results to a for await loop with a handful of steps and wake-ups', async () => {
    const calls = ['step', 'wake'].map((method) => vi.spyOn(TaskStage.prototype, method));
    const results = [];
    for await (const n of toAsyncIterable(fromPull(counter(1000)).pipe(mergeBounded(4, async (n) => n))))
      results.push(n);
    expect(results).toEqual(numbers(1000));
    for (const call of calls) expect(call.mock.calls.length).toBeLessThan(20);
  });

  it('with no limit on slots, start all that can start once a loop has read the last waiting result', async () => {
    const source = counter(6);
    const task = (n) => (n < 2 ? [n] : never());
    const results = toAsyncIterable(fromPull(source).pipe(mergeBounded(Infinity, task)));
    const iterator = results[Symbol.asyncIterator]();
    await iterator.next();
    expect(source.reads).toBe(2);
    expect((await iterator.next()).value).toBe(1);
    expect(source.reads).toBe(6);
  });

  it.each([identity, map(identity)])(
    'answer a read before one that the source makes during it, %#',
    async (between) => {
      let inner;
      const source = fromPull(function* () {
        yield 0;
        inner = iterator.next();
        yield* [1, 2];
      });
      const iterator = toAsyncIterable(source.pipe(between))[Symbol.asyncIterator]();
      await iterator.next();
      const outer = iterator.next();
      expect([(await outer).value, (await inner).value]).toEqual([1, 2]);
    },
  );

  it('pass symbols like any other value', async () => {
    const symbols = numbers(10).map((n) => Symbol(n));
    const results = [];
    for await (const symbol of toAsyncIterable(fromPull(symbols).pipe(mergeBounded(2, async (x) => x))))
      results.push(symbol);
    expect(results).toEqual(symbols);
  });

  it('tell a monitor of each value that a loop takes from its source, and of no other', async () => {
    const probe = probing();
    const iterator = toAsyncIterable(fromPull(counter(3)).pipe(probe))[Symbol.asyncIterator]();
    await iterator.next();
    const queue = probe.parts.fromPull.subscriber.target;
    const calls = [];
    const log = (call) => () => calls.push(call);
    queue.probe = { taken: log('taken'), delivered: log('delivered'), changed() {}, closed() {} };
    while (!(await iterator.next()).done);
    expect(calls).toEqual(['taken', 'delivered', 'taken', 'delivered']);
  });

  it("stop a promise's timeout when it resolves", async () => {
    await drain(fromPull(counter(10)).pipe(mergeBounded(2, async (n) => n, { timeout: 100 })));
    expect(vi.getTimerCount()).toBe(0);
  });

  it('start nothing for a result that leaves a stage whose limit has shrunk', async () => {
    const [semaphore, source] = [new Semaphore(3), counter(10)];
    const stage = mergeBounded(semaphore, async (n) => n);
    const iterator = toAsyncIterable(fromPull(source).pipe(stage))[Symbol.asyncIterator]();
    await iterator.next();
    await advance(1);
    const { reads } = source;
    semaphore.resize(1);
    await iterator.next();
    expect(source.reads).toBe(reads);
  });

  it('do not reuse the job of a failure that has waited for its reader', async () => {
    const task = async (n) => (n === 1 ? Promise.reject(n) : n);
    const inputs = [];
    for await (const { input } of toAsyncIterable(
      fromPull(counter(8)).pipe(mergeBounded(1, task, { settle: true })),
    )) {
      inputs.push(input);
      await advance(1);
    }
    expect(inputs.sort()).toEqual(numbers(8));
  });

  it('give a for await loop results of its own, though the source reuses one', async () => {
    const result = { done: false, value: 0 };
    const source = { [Symbol.iterator]: () => ({ next: () => (result.value++, result) }) };
    const iterator = toAsyncIterable(fromPull(source))[Symbol.asyncIterator]();
    const reads = await Promise.all([iterator.next(), iterator.next(), iterator.next()]);
    expect(reads).toEqual([1, 2, 3].map((value) => ({ done: false, value })));
    await iterator.return();
  });

  it.each([counter, numbers])(
    'refill a slot from a source directly above without waking it',
    async (make) => {
      const pump = vi.spyOn(Reader.prototype, 'pump');
      const results = await collect(
        fromPull(make(1000)).pipe(mergeBounded(4, async (n, { index }) => n - index)),
      );
      expect(results).toEqual(Array(1000).fill(0));
      expect(pump.mock.calls.length).toBeLessThan(10);
    },
  );

  it.each([false, true])(
    'are taken again once a result that had to wait has left, ordered: %s',
    async (ordered) => {
      const steps = [TaskStage, Reader].map((type) => vi.spyOn(type.prototype, 'step'));
      const piped = fromPull(counter(1000)).pipe(
        filter(() => true),
        mergeBounded(4, async (n) => n, { ordered }),
      );
      const consumer = manualConsumer(piped);
      await advance();
      consumer.open();
      await advance();
      expect(consumer.values).toEqual(numbers(1000));
      for (const step of steps) expect(step.mock.calls.length).toBeLessThan(30);
    },
  );

  it('ordered, put a refilled job behind the others', async () => {
    const task = (n) => sleep([1, 20, 5, 1][n], n);
    const all = collect(fromPull(counter(4)).pipe(mergeBounded(2, task, { ordered: true })));
    expect((await settle(all)).value).toEqual([0, 1, 2, 3]);
  });

  it('take turns between two sources that share the subscriber', async () => {
    const both = new Observable((subscriber) => {
      for (const letter of 'ab') fromPull(Array(9).fill(letter)).subscribe(subscriber);
    });
    const first = await collect(
      both.pipe(
        mergeBounded(1, async (letter) => letter),
        take(5),
      ),
    );
    expect(first.join('')).toBe('aabab');
  });

  it('deliver a value in hand before they read another', async () => {
    const source = new Observable((subscriber) => {
      function* fillsTheSlotFirst() {
        subscriber.next('pushed');
        yield* ['in hand', 'next', 'last'];
      }
      fromPull(fillsTheSlotFirst).subscribe(subscriber);
    });
    const all = await collect(source.pipe(mergeBounded(1, async (value) => value)));
    expect(all).toEqual(['pushed', 'in hand', 'next', 'last']);
  });

  it.each([
    ['directly below it', identity],
    ['behind an operator', tap({})],
  ])('leave a value with its source if its read has taken the room for it, %s', async (_, between) => {
    const stream = new Subject();
    function* source() {
      yield* ['streams', 'a', 'b'];
      stream.next('streamed');
      yield 'late';
    }
    const [unread, lost] = [discards(), discards()];
    const task = (value) => (value === 'streams' ? stream : [value]);
    const results = fromPull(source(), { onDiscard: unread }).pipe(
      between,
      mergeBounded(Infinity, task, { onDiscard: lost }),
    );
    for await (const result of toAsyncIterable(results.pipe(between))) if (result === 'b') break;
    expect(unread.calls).toEqual([['late', 'aborted']]);
    expect(lost.calls).toEqual([['streams', 'aborted']]);
  });

  it('let no value that is read overtake one that was pushed during the read', async () => {
    const source = new Observable((subscriber) => {
      function* pushesMidway() {
        yield 'a';
        subscriber.next('b');
        yield* 'cd';
      }
      fromPull(pushesMidway).subscribe(subscriber);
    });
    const probe = probing();
    const all = await collect(
      source.pipe(
        mergeBounded(1, async (value) => value, { ordered: true }),
        probe,
      ),
    );
    expect(all.join('')).toBe('abcd');
    expect(probe.events('mergeBounded').match(/taken/g)).toHaveLength(4);
  });

  it('ordered, deliver a result that came during a read before they start the next task', async () => {
    const [inner, log] = [new Subject(), []];
    function* source() {
      yield* [0, 1];
      inner.next('streamed');
      yield 2;
    }
    const task = (n) => (log.push(`start ${n}`), n === 1 ? inner : Promise.resolve('first'));
    const piped = fromPull(source).pipe(mergeBounded(2, task, { ordered: true }));
    manualConsumer(piped, { open: true, onValue: (value) => log.push(value) });
    await advance();
    expect(log).toEqual(['start 0', 'start 1', 'first', 'streamed', 'start 2']);
  });

  it('tell a monitor of each value that refills a slot', async () => {
    const probe = probing();
    await drain(
      fromPull(counter(2)).pipe(
        mergeBounded(1, async (n) => n),
        probe,
      ),
    );
    expect(probe.events('fromPull')).toBe('taken, delivered, taken, delivered, closed');
    expect(probe.calls.mergeBounded.join(', ')).toContain(
      'done 0, delivered, taken, started, changed, done 1',
    );
  });

  it("pass a streaming task's results with no step", () => {
    const inner = new Subject();
    const consumer = manualConsumer(of(0).pipe(mergeBounded(1, () => inner)), { open: true });
    const step = vi.spyOn(TaskStage.prototype, 'step');
    inner.next('a');
    expect(consumer.values).toEqual(['a']);
    expect(step).not.toHaveBeenCalled();
  });

  it.each(['the same task', 'the next task'])(
    'read one value ahead in %s, however many results were emitted re-entrantly before',
    (which) => {
      const [echo, start, endless] = [new Subject(), new Channel(1), counter()];
      const parts = [echo.pipe(takeUntil(start)), fromPull(endless)];
      const inputs = which === 'the same task' ? of(concat(...parts)) : of(...parts);
      const consumer = manualConsumer(inputs.pipe(mergeBounded(1)), {
        onValue: (n) => (n < 100 ? echo.next(n + 1) : consumer.close()),
      });
      echo.next(0);
      start.trySend('now');
      consumer.open();
      expect(consumer.values).toHaveLength(101);
      expect(endless.reads).toBe(1);
    },
  );

  it('keep no more spare jobs than 1,024 after a burst', async () => {
    const probe = probing();
    const burst = concat(range(1100), NEVER).pipe(
      mergeBounded(Infinity, async () => {}),
      probe,
    );
    manualConsumer(burst, { open: true });
    await advance();
    expect(probe.parts.mergeBounded.description.tasks.jobs.all.toArray()).toHaveLength(1024);
  });

  it.each([false, true])('let no result overtake one that is queued, ordered: %s', (ordered) => {
    const inner = new Subject();
    // It waits ahead of the stage, so it makes the task emit after demand opens and before a step.
    const sibling = fromPull([0]).pipe(
      tap(() => inner.next('second')),
      ignoreElements(),
    );
    const consumer = manualConsumer(merge(sibling, of(inner).pipe(mergeBounded(1, { ordered }))));
    inner.next('first');
    consumer.open();
    expect(consumer.values).toEqual(['first', 'second']);
  });

  it('act on what the consumer did during the delivery of a promise', async () => {
    const inner = new Subject();
    const inputs = concat(of(inner, sleep(10, 'a')), NEVER).pipe(mergeBounded(2));
    const consumer = manualConsumer(inputs, {
      open: true,
      onValue: (value) => value === 'a' && inner.next('b'),
    });
    await advance(10);
    expect(consumer).toMatchObject({ values: ['a', 'b'], violations: [] });
  });

  it('ordered, deliver what waited behind a promise while the source is still open', async () => {
    for (const second of [of('b'), concat(of('b'), NEVER)]) {
      const inputs = concat(of(sleep(10, 'a'), second), NEVER).pipe(mergeBounded(2, { ordered: true }));
      const consumer = manualConsumer(inputs, { open: true });
      await advance(10);
      expect(consumer.values).toEqual(['a', 'b']);
    }
  });

  it('ordered and unlimited, stay closed while the lookahead is full', async () => {
    const source = counter(50);
    const task = (n) => [sleep(10), NEVER][n] ?? [n];
    manualConsumer(fromPull(source).pipe(mergeBounded(Infinity, task, { ordered: true, lookahead: 2 })), {
      open: true,
    });
    await advance(10);
    expect(source.reads).toBe(4);
  });
});

describe.each([
  ['a plain stage', {}],
  ['a stage with keys or retries', { retry: () => undefined }],
])('what %s tells its monitor', (_, base) => {
  function watched(source, limit, task, options = {}) {
    const probe = probing();
    const consumer = manualConsumer(source.pipe(mergeBounded(limit, task, { ...base, ...options }), probe), {
      open: true,
    });
    return { consumer, calls: probe.calls.mergeBounded, events: () => probe.events('mergeBounded') };
  }

  it('is each start, end and delivery, and then that its state has changed', async () => {
    const source = new Subject();
    const { calls } = watched(source, 2, (ms) => sleep(ms));
    source.next(10);
    await advance(10);
    expect(calls.join(', ')).toBe('taken, started, changed, done 0, delivered, changed');
  });

  it('is the start of a value that was queued', async () => {
    const { events } = watched(of(1, 2), 1, (n) => timer(n).pipe(map(() => n)));
    await advance(10);
    expect(events()).toBe('taken, started, taken, delivered, done 0, started, delivered, done 1, closed');
  });

  it('is which task failed and which were aborted, and nothing of those that never started', async () => {
    const { promise, reject } = deferred();
    const { events } = watched(range(3), 2, (n) => (n ? promise : never()), {
      perKey: base.retry && { key: (n) => n, limit: 1 },
    });
    reject();
    await advance();
    expect(events()).toBe(
      'taken, started, taken, started, taken, failed 1, aborted 0, failed, failed, failed, closed',
    );
  });

  it('is the failure of a task that is settled', () => {
    const { events } = watched(of(1), 1, () => JSON.parse('{'), { settle: true });
    expect(events()).toBe('taken, started, failed 0, delivered, closed');
  });
});

it('tells its monitor of each failed attempt', async () => {
  const probe = probing();
  const task = (_, { attempt }) => (attempt < 2 ? JSON.parse('{') : EMPTY);
  manualConsumer(fromPull(numbers(1)).pipe(mergeBounded(1, task, { retry: () => 5 }), probe));
  await advance(5);
  expect(probe.events('mergeBounded')).toBe('taken, started, failed 0, started, done 1, closed');
  expect(probe.events('fromPull')).toBe('taken, delivered, closed');
});

it('a stage that was asking when its semaphore shrank takes one more value, and no second', async () => {
  const [limit, channel] = [new Semaphore(4), new Channel(Infinity)];
  const task = (n) => (n ? Promise.resolve(n) : never());
  manualConsumer(fromPull(channel).pipe(mergeBounded(limit, task, { ordered: true, lookahead: 1 })));
  for (const n of [0, 1, 2]) channel.trySend(n);
  await advance();
  limit.resize(2);
  for (const n of [3, 4, 5]) channel.trySend(n);
  await advance();
  expect(channel.length).toBe(2);
});
