// Channels: throughput beside peers, cost with many waiters, and the heap under repeated selects.
import assert from 'node:assert/strict';
import { contest, fastest, heapAfterGc, measure, standings, table, target } from '../harness.js';

const COUNT = 100_000;
const CAPACITY = 64;

/** One sender sends 0, 1, 2… and closes, and one reader counts those that come in order. */
function pair(open) {
  return async () => {
    const { send, close, values } = open();
    const sending = (async () => {
      for (let n = 0; n < COUNT; n++) await send(n);
      await close();
    })();
    let count = 0;
    for await (const n of values) if (n === count) count++;
    await sending;
    assert.equal(count, COUNT);
  };
}

export const throughput = {
  async 'rx-sluice'() {
    const { Channel } = await import('rx-sluice');
    return pair(() => {
      const values = new Channel(CAPACITY);
      return { send: (n) => values.send(n), close: () => values.close(), values };
    });
  },
  async '@thi.ng/csp'() {
    const { channel } = await import('@thi.ng/csp');
    return pair(() => {
      const values = channel(CAPACITY);
      return { send: (n) => values.write(n), close: () => values.close(), values };
    });
  },
  async TransformStream() {
    return pair(() => {
      const { readable, writable } = new TransformStream({}, undefined, { highWaterMark: CAPACITY });
      const writer = writable.getWriter();
      return { send: (n) => writer.write(n), close: () => writer.close(), values: readable };
    });
  },
  // As Effect is meant to be used: two fibers in one program, with no promise for each value.
  async 'Effect Queue'() {
    const { Effect, Queue } = await import('effect');
    const program = Effect.gen(function* () {
      const queue = yield* Queue.bounded(CAPACITY);
      yield* Effect.forkChild(
        Effect.gen(function* () {
          for (let n = 0; n < COUNT; n++) yield* Queue.offer(queue, n);
        }),
      );
      let count = 0;
      for (let n = 0; n < COUNT; n++) if ((yield* Queue.take(queue)) === count) count++;
      return count;
    });
    return async () => assert.equal(await Effect.runPromise(program), COUNT);
  },
};

/** Gets through at least `COUNT` waiters, `waiters` at a time. `round` resolves with how many ended rightly. */
const inRounds =
  (round) =>
  async ({ waiters }) => {
    const library = await import('rx-sluice');
    return async () => {
      for (let done = 0; done < COUNT; done += waiters) assert.equal(await round(library, waiters), waiters);
    };
  };

const times = (count, make) => Array.from({ length: count }, (_, n) => make(n));

export const crowds = {
  // The floor: what the runtime charges for that many pending promises, with no channel at all.
  'bare promises': inRounds(async (_, waiters) => {
    const settlers = [];
    const promises = times(waiters, () => new Promise((...both) => settlers.push(both)));
    settlers.forEach(([resolve], n) => resolve(n));
    return (await Promise.all(promises)).filter((value, n) => value === n).length;
  }),
  'blocked senders': inRounds(async ({ Channel }, waiters) => {
    const channel = new Channel();
    const sends = times(waiters, (n) => channel.send(n));
    const right = sends.filter((_, n) => channel.tryReceive().value === n).length;
    await Promise.all(sends);
    return right;
  }),
  'blocked readers': inRounds(async ({ Channel }, waiters) => {
    const channel = new Channel();
    const reads = times(waiters, () => channel.receive());
    for (let n = 0; n < waiters; n++) channel.trySend(n);
    return (await Promise.all(reads)).filter(({ value }, n) => value === n).length;
  }),
  // The signals are dealt out in turn, so that waiters leave from all over the queue.
  'cancelled selects': inRounds(async ({ Channel, select }, waiters) => {
    const [channel, silent] = [new Channel(), new Channel()];
    const controllers = times(waiters / 100, () => new AbortController());
    const calls = times(waiters, (n) => select([channel, silent], controllers[n % controllers.length]));
    const outcomes = Promise.allSettled(calls);
    for (const controller of controllers.toReversed()) controller.abort('cancelled');
    assert.equal(channel.trySend(0), false);
    return (await outcomes).filter(({ reason }) => reason === 'cancelled').length;
  }),
};

export const heap = {
  /** Each select really waits, on a silent channel, a long-lived signal and a timer. */
  async selects() {
    const { Channel, select } = await import('rx-sluice');
    const [busy, silent] = [new Channel(), new Channel()];
    const { signal } = new AbortController();
    const run = async (count) => {
      for (let n = 0; n < count; n++) {
        const chosen = select({ busy, silent }, { signal, timeout: 60_000 });
        busy.trySend(n);
        assert.equal((await chosen).value, n);
      }
      return heapAfterGc();
    };
    return async () => {
      const sizes = [await run(10_000), await run(1_000_000)];
      assert.equal(silent.trySend(0), false);
      return sizes;
    };
  },
};

export default async function () {
  const suite = import.meta.url;
  const results = await contest(suite, 'throughput', Object.keys(throughput));
  standings('100,000 values through a channel of 64', results, 'rx-sluice');
  target('channel speed / fastest peer', fastest(results, 'rx-sluice') / results['rx-sluice'].ms, {
    atLeast: 2.5,
  });

  const sizes = [1000, COUNT, 3 * COUNT];
  const rows = [];
  for (const name of Object.keys(crowds)) {
    const costs = [];
    for (const waiters of sizes) {
      const runs = waiters < COUNT ? 3 : 1;
      const { ms } = await measure(suite, 'crowds', name, { params: { waiters }, warmups: 0, runs });
      costs.push(Math.round((ms * 1e6) / Math.max(waiters, COUNT)));
    }
    rows.push([name, ...costs]);
  }
  table(['ns for each waiter', ...sizes.map((size) => `${size.toLocaleString('en-US')} at once`)], rows);
  // Any crowd that outgrows the young generation costs the collector more, as the floor shows. Past
  // that step, a cost that grew with the queue would give 3.
  for (const [name, , many, more] of rows.slice(1)) {
    target(`${name}: cost at 300,000 / at 100,000`, more / many, { atMost: 1.75 });
  }

  const [before, after] = (await measure(suite, 'heap', 'selects', { warmups: 0, runs: 1 })).result;
  target('MB of heap gained over 1,000,000 selects', after - before, { atMost: 0.5 });
}
