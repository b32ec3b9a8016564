import { Readable } from 'node:stream';
import { concat, merge, NEVER, Observable, of, Subject, take, throwError } from 'rxjs';
import {
  abortOn,
  broadcast,
  BufferOverflowError,
  Channel,
  collect,
  drain,
  fanIn,
  fromPoll,
  fromPull,
  zipBounded,
} from 'rx-sluice';
import { checkSource, countingSource, manualConsumer } from 'rx-sluice/testing';
import { describe, expect, it, vi } from 'vitest';
import { advance, counter, discards, numbers, settle, sleep, useVirtualTime } from '../helpers.js';
import { figures, measure, runFor, slowly } from '../monitor/helpers.js';

const boom = new Error('boom');
const failingAfter = (...values) =>
  concat(
    of(...values),
    throwError(() => boom),
  );
const compare = (a, b) => a - b;
const sorted = (inputs, options?) => fanIn(inputs, { compare, ...options });

describe.each([
  ['zipBounded', zipBounded],
  ['fanIn', sorted],
])('%s, which needs a value of each input,', (kind, join) => {
  useVirtualTime();

  it("passes the testing kit's checks", () =>
    checkSource(() => join([numbers(200), countingSource(200)]), { wait: advance, gc: () => gc() }));

  it('completes at once with no inputs', async () => {
    expect(await collect(join([]))).toEqual([]);
  });

  it('holds one value of each under a stalled consumer, and discards them on leaving', () => {
    const inputs = [counter(), counter()];
    const onDiscard = discards();
    manualConsumer(join(inputs, { onDiscard })).unsubscribe();
    expect(inputs).toMatchObject([
      { reads: 1, closed: true },
      { reads: 1, closed: true },
    ]);
    expect(onDiscard.calls).toEqual([
      [0, 'aborted'],
      [0, 'aborted'],
    ]);
  });

  it('overflows when an unpaced input runs ahead of a silent one, although demand is open', () => {
    const onDiscard = discards();
    const joined = join([of(1, 2, 3, 4), NEVER], { maxQueued: 1, name: 'both', onDiscard });
    const { error } = manualConsumer(joined, { open: true });
    expect(error).toBeInstanceOf(BufferOverflowError);
    expect(error.message).toContain(`${kind} "both" has 1 values queued (maxQueued)`);
    expect(onDiscard.calls).toEqual([
      [3, 'overflow'],
      [1, 'failed'],
      [2, 'failed'],
    ]);
  });

  it('does not count the value that it asked for towards maxQueued', async () => {
    expect(
      (
        await collect(
          join(
            [
              [1, 2],
              [3, 4],
            ],
            { maxQueued: 0 },
          ),
        )
      )
        .flat()
        .sort(),
    ).toEqual([1, 2, 3, 4]);
  });

  it('closes a later input when the first has failed at once', async () => {
    const stream = Readable.from([1, 2]);
    expect((await settle(collect(join([failingAfter(), stream])))).error).toBe(boom);
    expect(stream.destroyed).toBe(true);
  });

  it('reads two branches of one source', async () => {
    expect((await collect(join(broadcast(fromPull([1, 2]), 2)))).flat()).toEqual([1, 1, 2, 2]);
  });

  it('keeps the stack flat, whether its inputs are paced or not', () => {
    const many = numbers(30_000);
    const consumer = manualConsumer(join([many, of(...many), countingSource(many.length)]), {
      onValue: (_, self) => (self.close(), self.open()),
    });
    consumer.open();
    expect([consumer.state, consumer.values.flat().length, consumer.violations]).toEqual([
      'completed',
      90_000,
      [],
    ]);
  });

  it('shows in the monitor, with what it took and can hold', async () => {
    const monitor = await measure(join([slowly(3, 5), [7, 8, 9]], { name: 'both' }));
    expect(figures(monitor, 'both')).toMatchObject({
      kind,
      role: 'buffer',
      taken: 6,
      queue: { capacity: 2, max: 1 },
    });
  });

  it('is explained by the input that it waits for', async () => {
    const monitor = await runFor(40_000, join([[1], new Channel(0, { name: 'silent' })]));
    expect(monitor.explain()).toMatch(
      new RegExp(`${kind} holds 1 value and waits for input\\.\\n +Channel "silent" is empty`),
    );
  });
});

describe('zipBounded', () => {
  useVirtualTime();

  it('ends with the shortest input, closes the rest, and reports a value that got no partner', async () => {
    const endless = counter();
    const onDiscard = discards();
    expect(await collect(zipBounded([endless, 'ab'], { onDiscard }))).toEqual([
      [0, 'a'],
      [1, 'b'],
    ]);
    expect([endless.reads, endless.closed, onDiscard.calls]).toEqual([3, true, [[2, 'aborted']]]);
  });

  it('reads its inputs side by side', async () => {
    const run = await settle(collect(zipBounded([slowly(3, 10), slowly(3, 10)])));
    expect(run.at).toBe(30);
  });

  it('pairs the values that an input gave before it failed', async () => {
    const seen = [];
    const run = await settle(
      drain(zipBounded([failingAfter('a', 'b'), slowly(9, 5)]), (pair) => void seen.push(pair)),
    );
    expect([seen, run.error]).toEqual([
      [
        ['a', 0],
        ['b', 1],
      ],
      boom,
    ]);
  });

  it('unsubscribes from a last input that would emit for ever', async () => {
    const endless = new Observable((subscriber) => {
      while (!subscriber.closed) subscriber.next(0);
    });
    expect(await collect(zipBounded([['a'], endless], { maxQueued: 5 }))).toEqual([['a', 0]]);
  });
});

describe('fanIn with compare', () => {
  useVirtualTime();

  it('gives a tie to the earlier input, however late its value comes', async () => {
    const late = Promise.resolve().then(() => sleep(5, '1a'));
    const merged = fanIn([late, [], ['0b', '1b', '1B'], ['1c', '2c']], { compare: (a, b) => a[0] - b[0] });
    expect((await settle(collect(merged))).value).toEqual(['0b', '1a', '1b', '1B', '1c', '2c']);
  });

  it('compares about log k times for a value', async () => {
    const counted = vi.fn(compare);
    const runs = numbers(256).map((i) => numbers(8).map((n) => n * 256 + ((i * 77) % 256)));
    expect(await collect(fanIn(runs, { compare: counted }))).toEqual(numbers(2048));
    expect(counted.mock.calls.length / 2048).toBeLessThan(3 * Math.log2(256));
  });

  it('emits a beginning of the whole merge and no more when an input fails', () => {
    const onDiscard = discards();
    const consumer = manualConsumer(sorted([failingAfter(2, 4), [1, 3, 5, 7]], { onDiscard }));
    consumer.open();
    expect([consumer.values, consumer.error, onDiscard.calls]).toEqual([[1, 2, 3, 4], boom, [[5, 'failed']]]);
  });

  it.each([
    [(a, b) => a > b, TypeError, 'true'],
    [(a, b) => a - b, RangeError, 'NaN'],
  ])('fails if compare gives no order: %$', (wrong, type, shown) => {
    const onDiscard = discards();
    const inputs = [new Subject(), new Subject()];
    const consumer = manualConsumer(fanIn(inputs, { compare: wrong, onDiscard }), { open: true });
    inputs[0].next('a');
    inputs[1].next('b');
    const message = `fanIn: the result of compare must be a negative number, 0 or a positive number, but got ${shown}.`;
    expect(consumer.error).toStrictEqual(new type(message));
    expect(onDiscard.calls).toEqual([
      ['a', 'failed'],
      ['b', 'failed'],
    ]);
  });
});

it.each([
  ['zipBounded', () => zipBounded([counter(), counter()])],
  ['a sorted fanIn', () => sorted([counter(), counter()])],
  ['an eager fromPoll', () => fromPoll(() => [1], { capacity: 1, interval: 60_000, eager: true })],
])('a timer can abort %s whose values are always ready', async (_, make) => {
  const run = drain(make().pipe(take(50_000_000)), undefined, { signal: AbortSignal.timeout(1) });
  await expect(run).rejects.toMatchObject({ name: 'TimeoutError' });
});

describe.each([
  ['zipBounded', zipBounded],
  ['fanIn with compare', sorted],
])('%s, when it is cut short', (_, join) => {
  it('passes on an abort at once, although values of that input are waiting', () => {
    const input = new Subject();
    const abort = new AbortController();
    const onDiscard = discards();
    const consumer = manualConsumer(join([input.pipe(abortOn(abort.signal)), NEVER], { onDiscard }));
    input.next(1);
    abort.abort();
    expect([consumer.state, onDiscard.calls]).toEqual(['failed', [[1, 'aborted']]]);
  });

  it('leaves in a channel what the teardown of another input sends to it', () => {
    const channel = new Channel(1);
    const farewell = new Observable(() => () => void channel.trySend(1));
    manualConsumer(join([farewell, channel]), { open: true }).unsubscribe();
    expect(channel.length).toBe(1);
  });
});

describe('a join that calls back', () => {
  it('does not read an input that got its next value while the last was being delivered', () => {
    const [pushed, other, channel] = [new Subject(), new Subject(), new Channel(1)];
    const consumer = manualConsumer(zipBounded([merge(pushed, channel), other]), {
      open: true,
      onValue: () => pushed.next('b'),
    });
    pushed.next('a');
    other.next(1);
    channel.trySend('c');
    expect([consumer.values, channel.length]).toEqual([[['a', 1]], 1]);
  });

  it('compares no more once compare has unsubscribed', () => {
    const last = new Subject();
    const leaving = vi.fn(() => (consumer.unsubscribe(), -1));
    const consumer = manualConsumer(fanIn([[1], [2], [3], last], { compare: leaving }), { open: true });
    last.next(4);
    expect(leaving).toHaveBeenCalledOnce();
  });
});
