import { merge, of, range, Subject } from 'rxjs';
import { bufferBounded, bufferDrain, BufferOverflowError, Channel, collect, fromPull } from 'rx-sluice';
import { checkOperator, countingSource, manualConsumer } from 'rx-sluice/testing';
import { describe, expect, it, vi } from 'vitest';
import { advance, discards, numbers, useVirtualTime } from '../helpers.js';
import { figures, measure } from '../monitor/helpers.js';

useVirtualTime();

/** Values are such as `a3`, whose key is `a` and whose weight is 3. */
const by = (value) => value[0];
const weigh = (value) => Number(value.slice(1));
const words = (text) => text.split(' ');
const joined = (batches) => batches.map((batch) => batch.join(' '));
const kit = { wait: advance, gc: () => gc(), inputsOf: (result) => [result].flat() };

describe('bufferDrain with by', () => {
  const batchesOf = async (text, size, options) =>
    joined(await collect(fromPull(words(text)).pipe(bufferDrain(size, { by, ...options }))));

  it('emits each batch when it is full, and the rest at the end, oldest first', async () => {
    expect(await batchesOf('c1 a1 b1 b2 a2 a3', 2)).toEqual(['b1 b2', 'a1 a2', 'c1', 'a3']);
  });

  it('weighs each key by itself', async () => {
    const batches = await batchesOf('a2 b3 a2 b3 a1 b9', 9, { maxWeight: 5, weigh });
    expect(batches).toEqual(['b3', 'a2 a2 a1', 'b3', 'b9']);
  });

  it('times each batch from its own first value', async () => {
    const values = new Subject();
    const { values: batches } = manualConsumer(values.pipe(bufferDrain(9, { by, maxWait: 10 })), {
      open: true,
    });
    values.next('a1');
    await advance(6);
    for (const value of words('b1 a2')) values.next(value);
    await advance(9);
    expect(joined(batches)).toEqual(['a1 a2']);
    await advance(1);
    expect([joined(batches), vi.getTimerCount()]).toEqual([['a1 a2', 'b1'], 0]);
  });

  it('makes the oldest batch due for a key beyond maxKeys, which is 1,024 unless set', async () => {
    expect(await batchesOf('a1 b1 a2 c1 b2 a3', 9, { maxKeys: 2 })).toEqual(['a1 a2', 'b1 b2', 'c1', 'a3']);
    const source = countingSource();
    const consumer = manualConsumer(source.pipe(bufferDrain(9, { by: (n) => n })));
    expect(source.sent).toBe(1025);
    consumer.open(2);
    expect([consumer.values, source.sent]).toEqual([[[0], [1]], 1027]);
  });

  it('fills other batches beside a full one, and pauses when a value has no room', () => {
    const source = countingSource(words('a1 a2 b1 b2 c1 a3 c2'));
    const onDiscard = discards();
    manualConsumer(source.pipe(bufferDrain(2, { by, onDiscard }))).unsubscribe();
    expect(onDiscard.calls.map(([value]) => value)).toEqual(words('a1 a2 b1 b2 c1 a3'));
  });

  it.each([
    ['one key', () => 0, 2 + 3],
    ['ever new keys', (n) => n, 2 * 4 + 3],
  ])('overflows when an unpaced source of %s is maxQueued beyond its batches', (_, key, held) => {
    const onDiscard = discards();
    const consumer = manualConsumer(
      range(99).pipe(bufferDrain(2, { by: key, maxKeys: 4, maxQueued: 3, onDiscard })),
    );
    expect(consumer.error).toBeInstanceOf(BufferOverflowError);
    expect([onDiscard.calls[0], onDiscard.calls.length]).toEqual([[held, 'overflow'], held + 1]);
  });

  it.each([
    ['maxWeight', { maxWeight: 2, weigh: () => 1 }, 2 + 3],
    ['maxKeys', { by: (n) => n, maxKeys: 4 }, 4 + 1 + 3],
  ])('overflows with a size of Infinity too, once %s has closed the demand', (_, options, held) => {
    const onDiscard = discards();
    const consumer = manualConsumer(
      range(99).pipe(bufferDrain(Infinity, { ...options, maxQueued: 3, onDiscard })),
    );
    expect(consumer.error).toBeInstanceOf(BufferOverflowError);
    expect([onDiscard.calls[0], onDiscard.calls.length]).toEqual([[held, 'overflow'], held + 1]);
  });

  it('emits every open batch before the error of by', () => {
    const consumer = manualConsumer(of('a1', 'b1', null).pipe(bufferDrain(2, { by })));
    consumer.open();
    expect([consumer.values, consumer.error]).toEqual([[['a1'], ['b1']], expect.any(TypeError)]);
  });

  it("passes the testing kit's checks", () =>
    checkOperator((onDiscard) => bufferDrain(5, { by: (n) => n % 3, maxWait: 1, onDiscard }), {
      ...kit,
      holds: 16,
    }));

  it('shows in the monitor', async () => {
    const monitor = await measure(
      fromPull(numbers(12)).pipe(bufferDrain(3, { by: (n) => n % 2, name: 'rows' })),
    );
    expect(figures(monitor, 'rows')).toMatchObject({ taken: 12, delivered: 4, queue: { max: 4 } });
  });
});

describe('bufferBounded with maxWeight or latestBy', () => {
  /** Sends to a buffer whose consumer is stalled, and then lets that go on. */
  function sentTo(capacity, options, text) {
    const onDiscard = discards();
    const consumer = manualConsumer(
      of(...words(text)).pipe(bufferBounded(capacity, { ...options, onDiscard })),
    );
    consumer.open();
    const dropped = onDiscard.calls.filter(([, reason]) => reason === 'overflow').map(([value]) => value);
    return { kept: consumer.values.join(' '), dropped: dropped.join(' '), error: consumer.error };
  }
  const upTo5 = { maxWeight: 5, weigh };
  const latest = { latestBy: by };

  it('pauses a paced source once it is full by weight, and loses no value however heavy', () => {
    const source = countingSource(words('a2 b2 c2 dInfinity e1 f1'));
    const consumer = manualConsumer(source.pipe(bufferBounded(9, upTo5)));
    expect(source.sent).toBe(3);
    consumer.open(1);
    expect(source.sent).toBe(4);
    consumer.open(3);
    expect([source.sent, consumer.values]).toEqual([6, words('a2 b2 c2 dInfinity')]);
  });

  it.each([
    [2, { ...upTo5, overflow: 'drop-newest' }, 'a1 b1 c1', 'a1 b1', 'c1'],
    [9, { ...upTo5, overflow: 'drop-newest' }, 'a3 b2 c1', 'a3 b2', 'c1'],
    [9, { ...upTo5, overflow: 'drop-oldest' }, 'a1 b1 c4 d3 e1', 'd3 e1', 'a1 b1 c4'],
    [2, latest, 'a1 b1 a2 b2 a3', 'a3 b2', 'a1 b1 a2'],
    [2, { ...latest, overflow: 'drop-oldest' }, 'a1 b1 c1 a2', 'c1 a2', 'a1 b1'],
    [0, { ...latest, overflow: 'drop-newest' }, 'a1 a2', '', 'a1 a2'],
    [9, { ...latest, ...upTo5 }, 'a1 b9 a1 b1 c1', 'a1 b1 c1', 'a1 b9'],
    [9, { ...latest, ...upTo5, overflow: 'drop-newest' }, 'a1 b9 a2', 'a1 b9', 'a2'],
  ])('applies overflow to an unpaced source: %$', (capacity, options, sent, kept, dropped) => {
    expect(sentTo(capacity, options, sent)).toEqual({ kept, dropped, error: undefined });
  });

  it.each([
    [9, 'a5 b1', '1 values queued (maxWeight)'],
    [2, 'a1 b1 c1', '2 values queued (capacity)'],
    [9, 'a', undefined],
    [9, 'a-1', 'the result of weigh must be a number of at least 0, but got -1'],
  ])('names the cause when it fails: %$', (capacity, sent, cause) => {
    expect(sentTo(capacity, upTo5, sent).error?.message).toEqual(cause && expect.stringContaining(cause));
  });

  it('replaces no value that has left', async () => {
    expect(await collect(of('a1', 'a2').pipe(bufferBounded(1, latest)))).toEqual(['a1', 'a2']);
  });

  it('takes nothing more from a channel when a replacement has filled it', () => {
    const channel = new Channel(1);
    const onDiscard = () => channel.trySend('b1');
    const consumer = manualConsumer(channel.pipe(bufferBounded(9, { ...latest, ...upTo5, onDiscard })));
    for (const value of words('a1 a9')) channel.trySend(value);
    consumer.open();
    expect([consumer.values, consumer.state]).toEqual([words('a9 b1'), 'active']);
  });

  it("passes the testing kit's checks", () =>
    checkOperator(
      (onDiscard) => bufferBounded(9, { maxWeight: 5, weigh: () => 2, latestBy: (n) => n, onDiscard }),
      {
        ...kit,
        holds: 3,
        ordered: true,
      },
    ));

  it('shows in the monitor, with what it replaced', async () => {
    const edits = of(...words('a1 a2 b1 a3')).pipe(bufferBounded(9, { ...latest, name: 'edits' }));
    const monitor = await measure(edits, async () => {});
    expect(figures(monitor, 'edits')).toMatchObject({
      taken: 4,
      delivered: 3,
      discarded: 1,
      queue: { capacity: 9, max: 2 },
    });
  });
});

describe('bufferBounded with latestBy, at its limits', () => {
  function stalled(options, source = new Subject()) {
    const onDiscard = discards();
    const consumer = manualConsumer(source.pipe(bufferBounded(2, { latestBy: by, onDiscard, ...options })));
    const send = (text) => words(text).forEach((value) => source.next(value));
    return { consumer, send, discarded: onDiscard.calls };
  }

  it('lets a heavier value replace one if the rest leave room', () => {
    const { consumer, send } = stalled({ weigh, maxWeight: 10 });
    send('a4 b4 a7');
    consumer.open();
    expect(consumer.values).toEqual(['a7', 'b4']);
  });

  it('is not filled by any weight when there is no maxWeight', () => {
    const { consumer, send } = stalled({ weigh: () => Infinity });
    send('a1 b1');
    consumer.open();
    expect(consumer.values).toEqual(['a1', 'b1']);
  });

  it('names itself when it overflows', () => {
    const { consumer, send } = stalled({});
    send('a1 b1 c1');
    expect(consumer.error.message).toContain('bufferBounded');
  });

  it('discards the value in hand if latestBy unsubscribes', () => {
    const { consumer, send, discarded } = stalled({ latestBy: () => consumer.unsubscribe() });
    send('a1');
    expect(discarded).toEqual([['a1', 'aborted']]);
  });

  it('leaves in a channel what onDiscard sends to it when a replacement has filled the buffer', () => {
    const [pushed, channel] = [new Subject(), new Channel(1)];
    const onDiscard = () => void channel.trySend('b1');
    const { consumer } = stalled({ weigh, maxWeight: 5, onDiscard }, merge(pushed, channel));
    for (const value of words('a1 a5')) pushed.next(value);
    expect([consumer.state, channel.length]).toEqual(['active', 1]);
    consumer.open();
    expect(consumer.values).toEqual(['a5', 'b1']);
  });
});
