import fc from 'fast-check';
import { defer, finalize } from 'rxjs';
import { bufferBounded, bufferDrain, toChannel } from 'rx-sluice';
import { Account, discarding } from '../harness/account.js';
import type { Edge } from '../harness/edge.js';
import { duration, record } from '../harness/script.js';
import { choiceFor } from '../harness/values.js';
import { THROWN } from '../harness/world.js';
import { maybe, subject, upTo } from './subject.js';

/** A buffer passes on what it can, and asks for what it has room for. */
function neverIdles(account: Account, output: Edge, capacity: number) {
  const { world, who, held, inputs } = account;
  world.whenQuiet.push(() => {
    if (!output.active || world.wasBusy) return;
    world.expect(!held.size || !output.open, 'No idling', who, 'keeps a value though demand is open');
    const paused = inputs[0].active && !inputs[0].open;
    world.expect(!paused || held.size >= capacity, 'No idling', who, 'pauses its source though it has room');
  });
}

export const bounded = subject(
  record({
    capacity: upTo(3),
    overflow: fc.constantFrom(undefined, 'error', 'drop-oldest', 'drop-newest'),
  }),
  (input: Edge, { capacity, overflow }, who) => {
    const { world } = input;
    const account = new Account(who, [input], Math.max(capacity, 1));
    const onDiscard: Account['onDiscard'] = (value, reason) => {
      if (reason === 'overflow' && output.active) {
        const held = [...account.held.keys()];
        const right =
          held.length > capacity && Object.is(value, held.at(overflow === 'drop-oldest' ? 0 : -1));
        world.expect(right, 'Model', who, 'dropped the wrong value');
      }
      account.onDiscard(value, reason);
    };
    const stage = bufferBounded(capacity, { overflow, onDiscard });
    const output = account.watch(input.next(who, input.stream.pipe(stage), { paced: true }));
    neverIdles(account, output, capacity);
    world.whenQuiet.push(() => world.expect(account.held.size <= capacity, 'Bound', who, 'is over capacity'));
    return output;
  },
  2,
);

const weightOf = (value: unknown) => choiceFor(value, 4);

export const batches = subject(
  record({ size: upTo(4, 1), maxWait: maybe(duration, 1), maxWeight: maybe(upTo(4, 1)) }),
  (input: Edge, { size, maxWait, maxWeight }, who) => {
    const { world } = input;

    const account = new Account(who, [input], size);
    const arrivals = new Map<unknown, number>();
    input.onValue.push((value) => arrivals.set(value, Date.now()));
    const weigh = (value: unknown) => {
      if (!world.throwsIn('weigh')) return weightOf(value);
      account.failure = { error: THROWN };
      throw THROWN;
    };
    const options = {
      maxWait,
      maxWeight,
      weigh: maxWeight ? weigh : undefined,
      onDiscard: account.onDiscard,
    };
    const output = input.next(who, input.stream.pipe(bufferDrain(size, options)), {
      paced: true,
      batched: true,
    });
    const weight = (values: Iterable<unknown>) =>
      [...values].reduce((sum: number, each) => sum + weightOf(each), 0);
    const waited = (value: unknown) => Date.now() - arrivals.get(value)!;

    account.watch(output).onValue.push((value) => {
      const batch = value as unknown[];
      const fits = batch.length === 1 || (batch.length <= size && weight(batch) <= (maxWeight ?? Infinity));
      world.expect(
        batch.length && fits,
        'Bound',
        who,
        'emitted a batch that is empty, too long or too heavy',
      );
      const next = [...account.held.keys()].slice(0, 1);
      const heavy =
        weight(batch) >= (maxWeight ?? Infinity) || weight([...batch, ...next]) > (maxWeight ?? Infinity);
      const timedOut = waited(batch[0]) >= (maxWait ?? Infinity);
      world.expect(
        batch.length === size || heavy || timedOut || !input.active,
        'Model',
        who,
        'emitted too early',
      );
      if (timedOut && batch.length < size) world.reach('batch due by time');
    });
    world.whenQuiet.push(() => {
      if (!output.active || world.wasBusy) return;
      const held = [...account.held.keys()];
      const full = held.length >= size || weight(held) >= (maxWeight ?? Infinity);
      const due = full || !input.active || (held.length && waited(held[0]) > (maxWait ?? Infinity));
      world.expect(!due || !output.open, 'No idling', who, 'keeps a due batch though demand is open');
      world.expect(
        full || !input.active || input.open,
        'No idling',
        who,
        'pauses its source though it has room',
      );
    });
    return output;
  },
  3,
);

/** A callback of a stage that an injection may re-enter, or make throw. */
export const meddled =
  <A extends unknown[], R>(account: Account, name: string, callback: (...args: A) => R) =>
  (...args: A) => {
    if (!account.world.throwsIn(name)) return callback(...args);
    account.failure ??= { error: THROWN };
    throw THROWN;
  };

const KEYS = [undefined, NaN, 'key'];
/** Neighbours often share a key, or they would seldom meet in a small buffer. */
const keyOf = (value: unknown) => KEYS[[0, 0, 1, 0, 1, 1, 2][choiceFor(value, 7)]];
const sameKey = (a: unknown, b: unknown) => Object.is(keyOf(a), keyOf(b));
const totalWeight = (values: readonly unknown[]) =>
  values.reduce((sum: number, each) => sum + weightOf(each), 0);

/** The books of a stage that keeps the order only within a key. */
class KeyedAccount extends Account {
  /** An account checks the order of each output by itself, so each key is given one. */
  readonly #lanes = new Map(KEYS.map((key) => [key, {} as Edge]));

  override deliver(value: unknown) {
    super.deliver(value, this.#lanes.get(keyOf(value)));
  }
}

export const keyedBatches = subject(
  record({
    size: upTo(3, 1),
    maxKeys: maybe(upTo(2, 1), 1),
    maxWait: maybe(duration, 1),
    maxWeight: maybe(upTo(4, 1)),
  }),
  (input: Edge, { size, maxKeys, maxWait, maxWeight }, who) => {
    const { world } = input;
    const account = new KeyedAccount(who, [input], size * (maxKeys ?? KEYS.length) + 1);
    const arrivals = new Map<unknown, number>();
    input.onValue.push((value) => arrivals.set(value, Date.now()));
    const stage = bufferDrain(size, {
      by: meddled(account, 'by', keyOf),
      weigh: maxWeight ? meddled(account, 'weigh', weightOf) : undefined,
      maxKeys,
      maxWait,
      maxWeight,
      onDiscard: account.onDiscard,
    });
    const output = input.next(who, input.stream.pipe(stage), { paced: true, batched: true, ordered: false });
    const heldLike = (value: unknown) => [...account.held.keys()].filter((each) => sameKey(each, value));
    const tooHeavy = (values: unknown[]) =>
      values.length > 1 && totalWeight(values) > (maxWeight ?? Infinity);
    const isFull = (values: unknown[]) =>
      values.length >= size || totalWeight(values) >= (maxWeight ?? Infinity);
    const waited = (value: unknown) => Date.now() - arrivals.get(value)!;
    const tooManyKeys = (values: Iterable<unknown>) =>
      new Set([...values].map(keyOf)).size > (maxKeys ?? Infinity);

    let crowded = false;
    input.onValue.push(() => (crowded ||= tooManyKeys(account.held.keys())));
    output.onValue.push((value) => {
      const batch = value as unknown[];
      const ofKey = heldLike(batch[0]);
      const inOrder = batch.every((each, i) => i < ofKey.length && Object.is(each, ofKey[i]));
      world.expect(inOrder, 'Order', who, 'emitted a batch that is not the oldest values of one key');
      const fits = batch.length && batch.length <= size && !tooHeavy(batch);
      world.expect(fits, 'Bound', who, 'emitted a batch that is empty, too long or too heavy');
      const due =
        isFull(batch) ||
        tooHeavy(ofKey.slice(0, batch.length + 1)) ||
        waited(batch[0]) >= (maxWait ?? Infinity);
      world.expect(due || crowded || !input.active, 'Model', who, 'emitted too early');
    });
    account.watch(output);
    world.whenQuiet.push(() => {
      if (!output.active || world.wasBusy) return;
      const held = [...account.held.keys()];
      const isDue = (each: unknown) => isFull(heldLike(each)) || waited(each) > (maxWait ?? Infinity);
      const due = held.some(isDue) || tooManyKeys(held) || !input.active;
      world.expect(!due || !output.open, 'No idling', who, 'keeps a due batch though demand is open');
      const hadNoRoom = (each: unknown) => isFull(heldLike(each).slice(0, -1)) || tooHeavy(heldLike(each));
      const mayPause = held.some(hadNoRoom) || tooManyKeys(held);
      world.expect(
        mayPause || !input.active || input.open,
        'No idling',
        who,
        'pauses its source though it has room',
      );
    });
    return output;
  },
  2,
);

/** `bufferBounded` with the options that look at each value. */
export const selective = subject(
  record({
    capacity: upTo(3, 1),
    overflow: fc.constantFrom(undefined, 'drop-oldest', 'drop-newest'),
    looksAt: fc.constantFrom('weight', 'key', 'both'),
    maxWeight: upTo(4, 1),
  }),
  (input: Edge, { capacity, overflow, looksAt, maxWeight }, who) => {
    const { world } = input;
    const [weighs, replaces] = [looksAt !== 'key', looksAt !== 'weight'];
    const account = new (replaces ? KeyedAccount : Account)(who, [input], capacity);
    const held = () => [...account.held.keys()];
    const isFull = (values: unknown[]) =>
      values.length >= capacity || (weighs && totalWeight(values) >= maxWeight);
    const laterThan = (value: unknown) =>
      held().slice(held().findIndex((each) => Object.is(each, value)) + 1);
    const onReplaced = discarding(
      world,
      who,
      (value) => account.held.delete(value),
      () => true,
    );
    const onDiscard: Account['onDiscard'] = (value, reason) => {
      const isStale =
        replaces && account.held.has(value) && laterThan(value).some((each) => sameKey(each, value));
      (isStale && reason === 'overflow' ? onReplaced : account.onDiscard)(value, reason);
    };
    const stage = bufferBounded(capacity, {
      overflow,
      onDiscard,
      ...(weighs && { maxWeight, weigh: meddled(account, 'weigh', weightOf) }),
      ...(replaces && { latestBy: meddled(account, 'latestBy', keyOf) }),
    });
    const output = account.watch(input.next(who, input.stream.pipe(stage), { paced: true }));
    input.onValue.push((_value, asked) => {
      world.expect(
        !asked || !isFull(held().slice(0, -1)),
        'Bound',
        who,
        'asked for a value though it was full',
      );
    });
    world.whenQuiet.push(() => {
      const values = held();
      const spare = Math.max(...values.map(weightOf), 0);
      const fits = values.length <= capacity && (!weighs || totalWeight(values) - spare < maxWeight);
      world.expect(fits, 'Bound', who, 'is over its capacity or its weight');
      const distinct = new Set(values.map(keyOf)).size === values.length;
      world.expect(!replaces || distinct, 'Model', who, 'holds two values of one key');
      if (!output.active || world.wasBusy) return;
      world.expect(!values.length || !output.open, 'No idling', who, 'keeps a value though demand is open');
      const paused = input.active && !input.open;
      world.expect(!paused || isFull(values), 'No idling', who, 'pauses its source though it has room');
    });
    return output;
  },
  2,
);

/** The reader closes the channel when it leaves, and what is buffered can still be received. */
export const channelled = subject(record({ capacity: upTo(2) }), (input: Edge, { capacity }, who) => {
  const { world } = input;
  const account = new Account(who, [input], capacity + 1);
  // A channel is a boundary: its reader's sink does not wait for the cleanup of its writer.
  world.detached = true;
  account.awaitsCleanup = true;
  // It is a sink, so an error from any `onDiscard` above ends it.
  world.onDiscardError.push(() => {
    account.cancelled = true;
    account.reported = { error: THROWN };
  });
  const source = defer(() => {
    const channel = toChannel(input.stream, capacity, { onDiscard: account.onDiscard, grace: world.grace });
    world.whenOver.unshift(() => {
      while (channel.length) account.deliver(channel.tryReceive()?.value);
    });
    return defer(() => channel).pipe(finalize(() => channel.close()));
  });
  const output = account.watch(input.next(who, source, { paced: true }));
  neverIdles(account, output, capacity);
  return output;
});
