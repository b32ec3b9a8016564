import { concat, defer, finalize, NEVER, of, range, Subject, take, tap, throwError } from 'rxjs';
import {
  abortOn,
  BufferOverflowError,
  Channel,
  collect,
  drain,
  fanIn,
  fromPull,
  mergeBounded,
} from 'rx-sluice';
import { checkOperator, countingSource, manualConsumer } from 'rx-sluice/testing';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { advance, counter, discards, numbers, settle, sleep, useVirtualTime } from '../helpers.js';
import { boom, filled, hurriedClock, slowToClose } from './helpers.js';

const open = { open: true };

function* repeat<T>(value: T) {
  for (;;) yield value;
}

describe('fanIn', () => {
  useVirtualTime();

  it('takes turns, and completes when all inputs have', () => {
    const consumer = manualConsumer(fanIn(new Set([['a', 'b', 'c'], [], fromPull([1, 2])])), open);
    expect([consumer.values, consumer.state]).toEqual([['a', 1, 'b', 2, 'c'], 'completed']);
  });

  it('completes at once with no inputs', () => {
    expect(manualConsumer(fanIn([])).state).toBe('completed');
  });

  it('lets no endless input starve another, under a bare subscribe too', () => {
    const seen = [];
    fanIn([repeat('a'), NEVER, repeat('b')])
      .pipe(take(4))
      .subscribe((value) => seen.push(value));
    expect(seen.join('')).toBe('abab');
  });

  it('keeps the turns across pauses, and takes nothing ahead from a channel', () => {
    const channels = [filled(0, 3, 6), filled(1, 4), filled(2, 5)];
    const consumer = manualConsumer(fanIn(channels));
    for (let round = 0; round < 4; round++) consumer.open(1);
    consumer.unsubscribe();
    expect([consumer.values, channels.map(({ length }) => length)]).toEqual([numbers(4), [1, 1, 1]]);
  });

  it('leaves a value in its channel if demand closed while that input waited', () => {
    const channel = new Channel(1);
    const consumer = manualConsumer(fanIn([channel]), open);
    consumer.close();
    channel.trySend('a');
    expect(channel.length).toBe(1);
    consumer.open();
    expect(consumer.values).toEqual(['a']);
  });

  it('passes an unpaced input straight through while demand is open', () => {
    const consumer = manualConsumer(fanIn([range(0, Infinity)], { maxQueued: 0 }).pipe(take(3)), open);
    expect([consumer.values, consumer.state]).toEqual([[0, 1, 2], 'completed']);
  });

  it('queues unpaced inputs while demand is closed, and then serves them in turns', () => {
    const consumer = manualConsumer(fanIn([['a', 'b'], of(1, 2, 3), of('x')]));
    consumer.open();
    expect([consumer.values, consumer.state]).toEqual([['a', 1, 'x', 'b', 2, 3], 'completed']);
  });

  it('keeps a value whose input closed the demand as it emitted', () => {
    const consumer = manualConsumer(fanIn([countingSource(2).pipe(tap(() => consumer.close()))]));
    consumer.open();
    expect(consumer.values).toEqual([]);
    consumer.open();
    expect([consumer.values, consumer.violations]).toEqual([[0], []]);
  });

  it('leaves the other inputs when one fails, and emits what is queued before the error', () => {
    const other = countingSource();
    const consumer = manualConsumer(
      fanIn([
        other,
        concat(
          of('a', 'b'),
          throwError(() => boom),
        ),
      ]),
    );
    expect([other.active, consumer.state]).toEqual([0, 'active']);
    consumer.open();
    expect([consumer.values, consumer.error]).toEqual([['a', 'b'], boom]);
  });

  it('passes an abort on at once', () => {
    const controller = new AbortController();
    const onDiscard = discards();
    const consumer = manualConsumer(fanIn([of(1), NEVER.pipe(abortOn(controller.signal))], { onDiscard }));
    controller.abort(boom.message);
    expect([consumer.error, onDiscard.calls]).toEqual([boom.message, [[1, 'aborted']]]);
  });

  it('fails at once when its unpaced inputs together overflow', () => {
    const [a, b] = [new Subject(), new Subject()];
    const onDiscard = discards();
    const consumer = manualConsumer(fanIn([a, b], { maxQueued: 2, name: 'feeds', onDiscard }));
    a.next(1);
    b.next(2);
    expect(consumer.state).toBe('active');
    b.next(3);
    expect(consumer.error).toBeInstanceOf(BufferOverflowError);
    expect(consumer.error.message).toContain('fanIn "feeds" has 2 values queued (maxQueued).');
    expect(onDiscard.calls).toEqual([
      [3, 'overflow'],
      [1, 'failed'],
      [2, 'failed'],
    ]);
    expect([a.observed, b.observed]).toEqual([false, false]);
  });

  it('emits nothing from inside the onDiscard of an overflow', () => {
    const input = new Subject();
    const lost = [];
    const onDiscard = (value) => (lost.push(value), consumer.open());
    const consumer = manualConsumer(fanIn([input], { maxQueued: 1, onDiscard }));
    input.next(1);
    input.next(2);
    expect([consumer.values, lost, consumer.state]).toEqual([[], [2, 1], 'failed']);
  });

  it('emits nothing from inside the teardown of an input that overflowed', () => {
    const [a, b] = [new Subject(), new Subject()];
    const leaving = a.pipe(finalize(() => consumer.open()));
    const consumer = manualConsumer(fanIn([leaving, b], { maxQueued: 1 }));
    b.next(1);
    b.next(2);
    expect([consumer.values, consumer.error]).toEqual([[], expect.any(BufferOverflowError)]);
  });

  it('discards a value that an input had in hand when the consumer left', async () => {
    const onDiscard = discards();
    const consumer = manualConsumer(fanIn([sleep(10, 'late')], { onDiscard }));
    await advance(10);
    consumer.unsubscribe();
    expect(onDiscard.calls).toEqual([['late', 'aborted']]);
  });

  it("makes the sink wait for every input's cleanup", async () => {
    const run = drain(fanIn([slowToClose(20), slowToClose(40)]).pipe(take(6)));
    expect(await settle(run)).toMatchObject({ state: 'resolved', at: 40 });
  });

  it.each([
    [() => fanIn('ab'), 'fanIn: inputs must be an array or other iterable, but got "ab".'],
    [() => fanIn(null), 'fanIn: inputs must be an array or other iterable, but got null.'],
    [() => fanIn(NEVER), 'fanIn: inputs must be an array or other iterable, but got an object.'],
    [() => fanIn([[], 5]), /^fanIn: inputs\[1\] must be an Observable.*, but got 5\.$/],
    [() => fanIn([], { name: 1 }), 'fanIn: name must be a string, but got 1.'],
  ])('refuses a bad argument at the call (%#)', (call, message) => {
    expect(call).toThrow(message);
  });
});

it('keeps the laws of an operator', () =>
  checkOperator(
    (onDiscard) => (source) => fanIn([source.pipe(mergeBounded(1, async (n) => n, { onDiscard })), []]),
    {
      holds: 1,
      inputsOf: (n) => [n],
      ordered: true,
      quiet: 1,
    },
  ));

it.each([2, 3])('keeps strict turns between %i inputs while it yields to the event loop', async (count) => {
  const loop = hurriedClock();
  const values = await collect(fanIn(numbers(count).map(repeat)).pipe(take(600)));
  expect(values).toEqual(numbers(600).map((n) => n % count));
  expect(loop.turns).toBeGreaterThan(5);
});

it('does not queue an unpaced burst in order to yield', async () => {
  hurriedClock();
  const source = new Subject();
  let delivered = 0;
  const run = drain(fanIn([source]), () => delivered++);
  for (const n of numbers(500)) source.next(n);
  expect(delivered).toBeGreaterThan(497);
  source.complete();
  await run;
  expect(delivered).toBe(500);
});

it('subscribes to every input before it reads a paced one', () => {
  const paced = counter();
  let readsBefore;
  const last = defer(() => ((readsBefore = paced.reads), NEVER));
  const consumer = manualConsumer(fanIn([paced, of('pushed'), last]).pipe(take(5)), open);
  expect([readsBefore, consumer.state]).toEqual([0, 'completed']);
});

it('keeps the turns in order when an input, not the merge, is the first to yield', async () => {
  // Time passes unevenly, so that a slice may run out at any reading of the clock.
  let readings = 0;
  let time = 0;
  const clock = vi.spyOn(performance, 'now').mockImplementation(() => (time += 1 + ((readings++) ** 2 % 7)));
  onTestFinished(() => clock.mockRestore());
  const values = await collect(fanIn(numbers(3).map(repeat)).pipe(take(1500)));
  expect(values).toEqual(numbers(1500).map((n) => n % 3));
});
