import {
  count,
  first,
  from,
  groupBy,
  map,
  mergeMap,
  NEVER,
  of,
  shareReplay,
  Subject,
  tap,
  toArray,
  windowCount,
} from 'rxjs';
import { BufferOverflowError, collect, drain, fromPull, keepPace } from 'rx-sluice';
import { manualConsumer } from 'rx-sluice/testing';
import { describe, expect, it } from 'vitest';
import { counter, numbers, settle, sleep, useVirtualTime } from '../helpers.js';
import { MERGE_STAGES, sorted, SOURCES, STAGES, subscribed, workClock } from './forms.js';

const itself = (value) => value;

/** What a sink that takes 10 ms for each value sees. */
async function readSlowly(source) {
  const values = [];
  const { state } = await settle(drain(source, (value) => (values.push(value), sleep(10))));
  return { state, values };
}

describe.each(STAGES)('groups and windows in %s', (_, stage) => {
  describe.each(SOURCES)('from %s', (_, source) => {
    const countPairs = async (total, cost) => {
      const work = workClock(cost);
      const sizes = await collect(
        source(numbers(total)).pipe(
          tap(work),
          groupBy((n) => n >> 1),
          stage(1e6, (group) => group.pipe(count())),
        ),
      );
      return sizes.reduce((sum, size) => sum + size, 0);
    };

    it('lose no value where the sink yields', async () => {
      expect(await countPairs(400, 1)).toBe(400);
    });

    it('lose none of 20,000 values', async () => {
      expect(await countPairs(20_000, 1 / 64)).toBe(20_000);
    });
  });

  describe('on a fake clock', () => {
    useVirtualTime();

    describe.each(SOURCES)('from %s', (_, source) => {
      const groups = () => source(numbers(6, 1)).pipe(groupBy(itself), stage(Infinity, itself));

      it('lose no value to a slow sink', async () => {
        expect(await readSlowly(groups())).toEqual({ state: 'resolved', values: numbers(6, 1) });
      });

      it('lose no value without a sink', () => {
        expect(subscribed(groups())).toEqual({ values: numbers(6, 1), completed: true });
      });
    });

    it.each([
      ['streamed', itself],
      ['gathered', (window) => window.pipe(toArray())],
    ])('give what mergeMap gives when the windows of a hot source are %s', async (_, task) => {
      const windows = from(numbers(13)).pipe(windowCount(2));
      const { values } = subscribed(windows.pipe(mergeMap(task, 2)));
      expect(await readSlowly(windows.pipe(stage(2, task)))).toEqual({ state: 'resolved', values });
    });
  });

  it('start while demand is closed, and their results wait for it', () => {
    const hot = new Subject<number>();
    const consumer = manualConsumer(hot.pipe(groupBy(itself), stage(Infinity, itself)));
    for (const n of numbers(5)) hot.next(n);
    hot.complete();
    expect(consumer.values).toEqual([]);
    consumer.open();
    expect(consumer.values).toEqual(numbers(5));
    expect(consumer.violations).toEqual([]);
  });

  it('keep the demand above closed while their results wait', () => {
    const source = counter(100);
    const consumer = manualConsumer(fromPull(source).pipe(groupBy(itself), stage(Infinity, itself)));
    consumer.open(1);
    expect(source.reads).toBeLessThanOrEqual(2);
    consumer.open();
    expect(consumer.values).toEqual(numbers(100));
  });

  it('count their waiting results towards maxQueued', () => {
    const send = (total) => {
      const hot = new Subject<number>();
      const consumer = manualConsumer(hot.pipe(windowCount(1), stage(2, itself, { maxQueued: 10 })));
      for (const n of numbers(total)) hot.next(n);
      consumer.open();
      consumer.unsubscribe();
      return consumer;
    };
    expect(send(8).values).toEqual(numbers(8));
    expect(send(30).error).toBeInstanceOf(BufferOverflowError);
  });

  it('never run more tasks than the limit', () => {
    const started = [];
    const consumer = manualConsumer(
      from([NEVER, NEVER, NEVER]).pipe(stage(2, (inner) => (started.push(inner), inner))),
    );
    expect(started).toHaveLength(2);
    consumer.unsubscribe();
  });

  it('do not overtake a value that is queued', () => {
    const inputs = new Subject();
    const running = new Subject();
    const consumer = manualConsumer(inputs.pipe(stage(1, itself)));
    inputs.next(running);
    inputs.next(['queued']);
    running.next('first');
    running.complete();
    inputs.next(of('last'));
    consumer.open();
    expect(consumer.values).toEqual(['first', 'queued', 'last']);
  });
});

describe.each(STAGES)('values sent from inside %s', (_, stage) => {
  /** Each reply leads to the next request, which is answered at once. */
  function conversation() {
    const requests = new Subject<number>();
    const replies = new Subject<number>();
    const answered = [];
    const ask = (n) => (requests.next(n), replies.next(n));
    return {
      answers: requests.pipe(stage(Infinity, (n) => replies.pipe(first((reply) => reply === n)))),
      onAnswer: (n) => void (answered.push(n), n < 3 ? ask(n + 1) : requests.complete()),
      ask,
      answered,
    };
  }

  it('start during a delivery to a subscriber, in time for a reply that follows at once', () => {
    const { answers, onAnswer, ask, answered } = conversation();
    answers.subscribe(onAnswer);
    ask(1);
    expect(answered).toEqual([1, 2, 3]);
  });

  it('start during a delivery to a sink, in time for a reply that follows at once', async () => {
    const { answers, onAnswer, ask, answered } = conversation();
    const done = drain(answers, onAnswer);
    ask(1);
    expect(answered).toEqual([1, 2, 3]);
    await done;
  });

  it.each([
    ['plain values', itself],
    ['Observables', of],
  ])('keep a flat stack when each of 20,000 starts sends the next, as %s', (_, wrap) => {
    const inputs = new Subject();
    let started = 0;
    const task = () => {
      const n = started++;
      if (started < 20_000) inputs.next(wrap(started));
      else inputs.complete();
      return of(n);
    };
    const seen = subscribed(inputs.pipe(stage(Infinity, task)));
    inputs.next(wrap(0));
    expect({ ...seen, values: sorted(seen.values) }).toEqual({ values: numbers(20_000), completed: true });
  });

  it('keep a flat stack when each of 20,000 results sends the next', () => {
    const inputs = new Subject();
    const sendNext = (n) => (n < 19_999 ? inputs.next(of(n + 1)) : inputs.complete());
    const seen = subscribed(inputs.pipe(stage(Infinity, itself), tap(sendNext)));
    inputs.next(of(0));
    expect({ ...seen, values: sorted(seen.values) }).toEqual({ values: numbers(20_000), completed: true });
  });
});

describe.each([
  ['an array', () => [1], (todo, n) => todo.push(n)],
  ['a Set', () => new Set([1]), (todo, n) => todo.add(n)],
])('%s that grows while fromPull reads it', (_, make, add) => {
  useVirtualTime();

  const growing = () => {
    const todo = make();
    return fromPull(todo).pipe(tap((n: number) => n < 5 && add(todo, n + 1)));
  };

  it('is read to its new end without a sink', () => {
    expect(subscribed(growing())).toEqual({ values: numbers(5, 1), completed: true });
  });

  it('is read to its new end by a slow sink', async () => {
    expect(await readSlowly(growing())).toEqual({ state: 'resolved', values: numbers(5, 1) });
  });

  it.each(STAGES)('is read to its new end by %s', async (_, stage) => {
    const results = growing().pipe(stage(1, (n) => sleep(10, n)));
    expect((await settle(collect(results))).value).toEqual(numbers(5, 1));
  });
});

describe.each(MERGE_STAGES)('two tasks of %s that read one replayed source', (_, stage) => {
  useVirtualTime();

  const readTwice = (source, ordered) => {
    const shared = fromPull(async function* () {
      for (const n of [1, 2, 3]) yield await sleep(10, n);
    }).pipe(keepPace(shareReplay()));
    return source(['a', 'b']).pipe(stage(2, (name) => shared.pipe(map((n) => name + n)), { ordered }));
  };
  const ALL = ['a1', 'a2', 'a3', 'b1', 'b2', 'b3'];

  describe.each(SOURCES)('below %s', (_, source) => {
    it('both get every value, in order', async () => {
      expect(await settle(collect(readTwice(source, true)))).toMatchObject({ value: ALL });
    });

    it('both get every value, in order, under a slow sink', async () => {
      expect(await readSlowly(readTwice(source, true))).toEqual({ state: 'resolved', values: ALL });
    });

    it('both get every value, in order, without a sink', async () => {
      const seen = subscribed(readTwice(source, true));
      await settle(sleep(100));
      expect(seen).toEqual({ values: ALL, completed: true });
    });

    it('both get every value when the stage is unordered', async () => {
      const { value } = await settle(collect(readTwice(source, false)));
      expect(value?.sort()).toEqual(ALL);
    });
  });
});
