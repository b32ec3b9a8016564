import fc from 'fast-check';
import { defer, finalize } from 'rxjs';
import { bufferBounded, bufferDrain, toChannel } from 'rx-sluice';
import { Account } from '../harness/account.js';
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
