// The other properties watch every edge, which puts an operator on it. A stage takes short cuts when
// there is none, so here each pipeline is run both ways, and the two runs must be alike.
import fc from 'fast-check';
import { identity, Subject, tap } from 'rxjs';
import { fromPull, mergeBounded, toAsyncIterable } from 'rx-sluice';
import { fromLines } from 'rx-sluice/node';
import { type ManualConsumer, manualConsumer } from 'rx-sluice/testing';
import { expect, it } from 'vitest';
import { check } from './seeded.js';

const MOVES = [
  'close',
  'open',
  'unsubscribe',
  'finish the source',
  'finish the stage',
  'stream',
  'end a stream',
];

/** Mostly nothing, so that runs get far enough for a slot to be refilled. */
const move = fc
  .option(fc.constantFrom(...MOVES), { freq: 2 })
  .chain((chosen) => fc.constantFrom(null, null, chosen));

const plans = fc.record({
  input: fc.constantFrom('array', 'generator'),
  limit: fc.constantFrom(1, 2, 3, Infinity),
  options: fc.record(
    { ordered: fc.boolean(), settle: fc.boolean(), lookahead: fc.nat(2), maxQueued: fc.constant(0) },
    { requiredKeys: [] },
  ),
  sourceFails: fc.boolean(),
  values: fc.array(
    fc.record({
      task: fc.constantFrom(...Array(6).fill('resolves'), 'rejects', 'streams', 'returns an array'),
      onRead: move,
      onStart: move,
      onResult: move,
    }),
    { maxLength: 12, size: 'max' },
  ),
  /** Each turn settles the pending task at that place. */
  turns: fc.array(fc.nat(2), { minLength: 24, maxLength: 24 }),
});

const byDemand = (stream, onValue) => manualConsumer(stream, { open: true, onValue });

/** Each opening is one read of an iterator, and nothing closes it but the answer. */
const byReads = (below) => (stream, onValue) => {
  const iterator = toAsyncIterable(stream.pipe(below))[Symbol.asyncIterator]();
  let reads = 0;
  const consumer = {
    values: [],
    violations: [],
    state: 'running',
    error: undefined,
    get isOpen() {
      return reads > 0;
    },
    close() {},
    unsubscribe: () => void iterator.return().catch(() => {}),
    async open() {
      reads++;
      try {
        const { done, value } = await iterator.next();
        if (done) return void (consumer.state = 'ended');
        consumer.values.push(value);
        onValue(value);
      } catch (error) {
        consumer.error = error;
      } finally {
        reads--;
      }
    },
  };
  void consumer.open();
  return consumer;
};

async function run({ input, limit, options, sourceFails, values, turns }, between, consume = byDemand) {
  const seen = { reads: 0, started: [], aborted: [], unread: [], lost: [], turns: [] };
  const [sourceEnd, stageEnd] = [new AbortController(), new AbortController()];
  const pending: (() => void)[] = [];
  const streams: Subject<string>[] = [];
  let consumer: ManualConsumer<unknown> | undefined = undefined;
  const play = (name) => {
    if (name === 'close' || name === 'open' || name === 'unsubscribe') consumer?.[name]();
    else if (name === 'finish the source') sourceEnd.abort();
    else if (name === 'finish the stage') stageEnd.abort();
    else if (name === 'stream') streams[0]?.next('streamed');
    else if (name === 'end a stream') streams.shift()?.complete();
  };
  function* source() {
    for (const [n, { onRead }] of values.entries()) {
      seen.reads++;
      play(onRead);
      yield n;
    }
    if (sourceFails) throw new Error('source');
  }
  const task = (n, { index, signal }) => {
    const { task: kind, onStart } = values[n];
    seen.started.push([n, index]);
    signal.addEventListener('abort', () => seen.aborted.push(n));
    play(onStart);
    if (kind === 'returns an array') return [n];
    if (kind === 'streams') return streams[streams.push(new Subject()) - 1];
    return new Promise((resolve, reject) => pending.push(() => (kind === 'rejects' ? reject : resolve)(n)));
  };
  async function* chunks() {
    const lines = values.map((_, n) => `${n}\n`);
    while (lines.length) yield lines.splice(0, 6).join('');
    if (sourceFails) throw new Error('source');
  }
  const sourceOptions = { until: sourceEnd.signal, onDiscard: (...call) => seen.unread.push(call) };
  const stream = (
    input === 'lines'
      ? fromLines(chunks(), sourceOptions)
      : fromPull(input === 'array' ? [...values.keys()] : source(), sourceOptions)
  ).pipe(
    between,
    mergeBounded(limit, task, {
      ...options,
      until: stageEnd.signal,
      onDiscard: (...call) => seen.lost.push(call),
    }),
  );
  consumer = consume(stream, (result) => play(values[result.value ?? result]?.onResult));
  for (const turn of turns) {
    if (pending.length) pending.splice(turn % pending.length, 1)[0]();
    else play(consumer.isOpen ? 'end a stream' : 'open');
    await null;
    seen.turns.push([seen.reads, seen.started.length, consumer.values.length, consumer.state]);
  }
  expect(consumer.violations).toEqual([]);
  return { ...seen, values: consumer.values, error: String(consumer.error) };
}

it('runs a stage directly below its source as it does with an operator between them', async () => {
  await check(
    fc.asyncProperty(plans, async (plan) => {
      expect(await run(plan, identity)).toEqual(await run(plan, tap({})));
    }),
    1000,
  );
});

it('gives a for await loop directly below a stage what it gives with an operator between them', async () => {
  await check(
    fc.asyncProperty(plans, async (plan) => {
      expect(await run(plan, identity, byReads(identity))).toEqual(
        await run(plan, tap({}), byReads(tap({}))),
      );
    }),
    1000,
  );
});

it('runs a stage directly below fromLines as it does with an operator between them', async () => {
  await check(
    fc.asyncProperty(plans, fc.boolean(), async (plan, reads) => {
      const consume = reads ? byReads(identity) : byDemand;
      const lines = { ...plan, input: 'lines' };
      expect(await run(lines, identity, consume)).toEqual(await run(lines, tap({}), consume));
    }),
    500,
  );
});
