import fc from 'fast-check';
import { defer, finalize, type Observable, type Observer } from 'rxjs';
import { Channel, type DiscardReason, fromPausable, fromPoll, fromPull } from 'rx-sluice';
import { fromLines } from 'rx-sluice/node';
import { countingSource } from 'rx-sluice/testing';
import { discarding } from '../harness/account.js';
import { Edge } from '../harness/edge.js';
import { Feed, isPromise, type Shape, SHAPES } from '../harness/feed.js';
import { duration, errorChoice, falsyBits, rarely, record } from '../harness/script.js';
import { type Failure, failureOf, Mint, nameOf } from '../harness/values.js';
import { TICK, type World } from '../harness/world.js';
import { maybe, subject, upTo } from './subject.js';

export interface Contents {
  readonly count: number;
  readonly falsy: number;
  /** Which error it ends with, if any. */
  readonly error?: number;
  readonly ms: number;
  readonly until?: boolean;
}

const contents = {
  count: fc.constantFrom(0, 1, 2, 3, 3, 4, 4, 5, 5, 6, 7, 9),
  falsy: falsyBits,
  error: maybe(errorChoice, 3),
  ms: duration,
  until: rarely,
};

/** A source's values, and the laws that every source keeps. */
class SourceBook {
  readonly feed: Feed;
  readonly discarded: unknown[] = [];
  readonly onDiscard;
  output!: Edge;
  stopped = false;

  constructor(
    readonly world: World,
    readonly who: string,
    { count, falsy, error, ms }: Contents,
    signal?: () => AbortSignal | undefined,
  ) {
    const mint = new Mint(falsy);
    const values = [...'abcdefghi'.slice(0, count)].map((name) => mint.value(name));
    const failure = error === undefined ? undefined : failureOf(error, who);
    if (failure) world.reach('failing source');
    this.feed = new Feed(world, `${who}'s input`, {
      values,
      failure,
      ms,
      get signal() {
        return signal?.();
      },
    });
    const fits = (reason: DiscardReason) =>
      reason === 'stopped' ? this.stopped : reason === 'aborted' && this.output.state === 'left';
    this.onDiscard = discarding(world, who, (value) => this.discarded.push(value), fits);
  }

  until() {
    return this.world.signal('until', () => (this.world.offModel = this.stopped = true));
  }

  /** `taken` says how many values the source has had from its input, where that can be known. */
  watch(source: Observable<unknown>, paced: boolean, taken?: () => number): Edge {
    const { world, who } = this;
    const { values, failure } = this.feed.plan;
    const model = { [Symbol.iterator]: () => sequence(values, failure) };
    const output = (this.output = new Edge(world, who, source, { model, ordered: true, paced }));
    output.onValue.push((value) => {
      const next =
        output.values.length <= values.length && Object.is(value, values[output.values.length - 1]);
      world.expect(next, 'Order', who, `emitted ${nameOf(value)} out of turn`);
    });
    output.onEnd.push(() => {
      if (output.state === 'left' || (this.stopped && output.state === 'completed')) return;
      const law = failure ? 'Errors' : 'Completion';
      world.expect(output.values.length === values.length, law, who, 'ended before its last value');
      const right = failure
        ? output.state === 'failed' && Object.is(output.error, failure.error)
        : output.state === 'completed';
      world.expect(right, law, who, 'did not end as its input did');
    });
    world.whenOver.push(() => {
      const accounted = [...output.values, ...this.discarded];
      const expected = values.slice(0, taken?.() ?? accounted.length);
      const balances =
        accounted.length === expected.length && expected.every((value) => accounted.includes(value));
      world.expect(
        balances,
        'Conservation',
        who,
        `took ${nameOf(expected)} and gave up ${nameOf(accounted)}`,
      );
    });
    return output;
  }
}

function* sequence(values: readonly unknown[], failure: Failure | undefined) {
  yield* values;
  if (failure) throw failure.error;
}

interface PullSpec extends Contents {
  /** Whether the input is made by a function. */
  readonly made?: boolean;
}

/** Bends the contents to what a shape can carry. */
function fit(shape: Shape, spec: PullSpec): PullSpec {
  if (isPromise(shape)) return { ...spec, count: spec.error === undefined ? 1 : 0 };
  if (shape === 'array') return { ...spec, error: undefined };
  // To a Node stream, `null` is the end and a falsy error is none.
  if (shape === 'nodeStream') return { ...spec, falsy: spec.falsy & 1, error: spec.error && 0 };
  return spec;
}

function wirePull(shape: Shape, world: World, spec: PullSpec, who: string): Edge {
  let signal: AbortSignal | undefined;
  const book = new SourceBook(world, who, fit(shape, spec), () => signal);
  const { feed, onDiscard } = book;
  const options = { onDiscard, until: spec.until ? book.until() : undefined };
  // To a source inside another, `until` is only an unsubscription.
  const input = () =>
    SHAPES[shape](feed, (value, reason) => onDiscard(value, book.stopped ? 'stopped' : reason));
  // A promise or a stream is at work once it is made, so it is made only if it will be subscribed.
  const source = spec.made
    ? fromPull((given) => ((signal = given), input()), options)
    : defer(() => fromPull(input(), options));
  // Nothing can tell a bare promise to stop, so nothing waits for it.
  if (!spec.made && isPromise(shape)) feed.onOpen = () => world.unsettled.delete(feed);

  const unpaced = shape === 'observable' || shape === 'syncObservable';
  const opaque = shape === 'array' || shape === 'nodeStream' || unpaced;
  const output = book.watch(source, !unpaced, opaque ? undefined : () => feed.given.length);
  feed.onRead = () => {
    world.expect(output.open, 'Pace', who, 'read while demand was closed');
    world.expect(feed.given.length === output.values.length, 'Bound', who, 'read with a value in hand');
  };
  let safe = false;
  world.whenQuiet.push(() => {
    const cut = output.state !== 'unused' && (!output.active || book.stopped);
    // A native generator cannot be closed during a read.
    const closable = shape !== 'generator' && !isPromise(shape);
    world.expect(!cut || !closable || feed.state !== 'open', 'Clean exit', who, 'left its input open');
    if (!signal) return;
    if (cut && feed.state !== 'ended')
      world.expect(signal.aborted, 'Clean exit', who, 'did not abort its signal');
    safe ||= !cut && feed.state === 'ended' && !opaque;
    const endedByItself = safe || (!book.stopped && output.state !== 'left');
    world.expect(!endedByItself || !signal.aborted, 'Clean exit', who, 'aborted its signal without cause');
  });
  return output;
}

export const pull = (shape: Shape, weight?: number) =>
  subject(
    record<PullSpec>({ ...contents, made: fc.boolean() }),
    (world: World, spec, who) => wirePull(shape, world, spec, who),
    weight,
  );

/** The kit's source, which a stage may read as fast as it likes. */
export const counting = subject(
  record<Contents>({ count: contents.count, falsy: falsyBits, ms: fc.constant(0) }),
  (world: World, spec, who) => {
    const book = new SourceBook(world, who, spec);
    const source = countingSource(() => book.feed.plan.values.values());
    return book.watch(source, true, () => source.sent);
  },
  4,
);

interface PausableSpec extends Contents {
  /** How many values it still sends after `pause`. */
  readonly lag: number;
  /** Whether `resume` sends in a loop until it is paused again. */
  readonly eager: boolean;
}

export const pausable = subject(
  record<PausableSpec>({ ...contents, until: fc.constant(false), lag: upTo(2), eager: fc.boolean() }),
  (world: World, spec, who) => {
    const book = new SourceBook(world, who, spec);
    const { feed, onDiscard } = book;
    let paused = false;
    let stopped = false;
    const setUp = (observer: Observer<unknown>) => {
      let lag = 0;
      let withdraw: (() => void) | undefined;
      const send = () => {
        withdraw = undefined;
        if (!paused || lag-- > 0) feed.push(observer);
        sendLater();
      };
      const sendLater = () => {
        if (feed.state === 'open' && (!paused || lag > 0))
          withdraw ??= world.later(`${who} sends`, send, spec.ms);
      };
      const turn = (to: boolean) => {
        world.expect(paused !== to && !stopped, 'Pace', who, 'was paused or resumed out of turn');
        paused = to;
        lag = spec.lag;
        world.point('pause or resume');
        while (spec.eager && !paused && feed.state === 'open') feed.push(observer);
        sendLater();
      };
      const stop = () => {
        world.expect(!stopped, 'Clean exit', who, 'was stopped twice');
        stopped = true;
        withdraw?.();
        return feed.state === 'open' ? feed.closeSlowly() : undefined;
      };
      feed.open();
      sendLater();
      return { pause: () => turn(true), resume: () => turn(false), stop };
    };
    const output = book.watch(fromPausable(setUp, { onDiscard }), true, () => feed.given.length);
    world.whenQuiet.push(() => {
      if (output.state === 'unused') return;
      world.expect(output.active || stopped, 'Clean exit', who, 'was not stopped');
      if (stopped || world.wasBusy) return;
      const queued = feed.given.length - output.values.length;
      world.expect(!queued || paused, 'Bound', who, 'queues values, and is not paused');
      world.expect(!output.open || !paused, 'No idling', who, 'is paused though demand is open');
    });
    return output;
  },
  2,
);

interface CapacitySpec extends Contents {
  readonly capacity: number;
}

/** A sender that waits for each `send`, and gives up when the reader has left. */
export const channel = subject(
  record<CapacitySpec>({ ...contents, until: fc.constant(false), capacity: upTo(2) }),
  (world: World, spec, who) => {
    const book = new SourceBook(world, who, spec);
    const { values, failure } = book.feed.plan;
    const pipe = new Channel(spec.capacity);
    let sent = 0;
    let withdraw = () => {};
    const sendLater = () => {
      if (!pipe.closed) withdraw = world.later(`${who} is sent to`, send, spec.ms);
    };
    const send = () => {
      if (sent < values.length)
        pipe.send(values[sent]).then(
          () => (sent++, sendLater()),
          () => {},
        );
      else if (failure) pipe.fail(failure.error);
      else pipe.close();
    };
    const source = defer(() => (sendLater(), pipe)).pipe(finalize(() => (withdraw(), pipe.close())));
    world.whenOver.push(() => {
      while (pipe.length) book.discarded.push(pipe.tryReceive()?.value);
    });
    const output = book.watch(source, true, () => sent);
    world.whenQuiet.push(() => {
      world.expect(sent - output.values.length <= spec.capacity, 'Bound', who, 'took more than its capacity');
      const idle = output.active && output.open && pipe.length && !world.wasBusy;
      world.expect(!idle, 'No idling', who, 'keeps a value though demand is open');
    });
    return output;
  },
  2,
);

/** Polls a table, and finishes when the table is empty. */
export const poll = (eager: boolean) =>
  subject(record<CapacitySpec>({ ...contents, capacity: upTo(3, 1) }), (world: World, spec, who) => {
    const book = new SourceBook(world, who, spec);
    const { feed, onDiscard } = book;
    const finish = new AbortController();
    if (spec.until)
      book.until().addEventListener('abort', () => finish.abort(), { once: true, signal: finish.signal });
    const take = async (room: number) => {
      const held = feed.given.length - output.values.length;
      world.expect(
        room > 0 && held + room <= spec.capacity,
        'Bound',
        who,
        'asked for more than it has room for',
      );
      world.expect(!world.unsettled.has(feed), 'Bound', who, 'let two polls overlap');
      world.expect(output.active && !finish.signal.aborted, 'Clean exit', who, 'polled after its end');
      world.unsettled.add(feed);
      world.point('a poll');
      await feed.wait('poll ends');
      world.unsettled.delete(feed);
      if (feed.exhausted && feed.plan.failure) throw feed.plan.failure.error;
      if (feed.exhausted) finish.abort();
      const items = [];
      while (items.length < room && !feed.exhausted) items.push(feed.step().value);
      return items;
    };
    const source = fromPoll(take, {
      capacity: spec.capacity,
      interval: TICK,
      eager,
      until: finish.signal,
      onDiscard,
    });
    world.whenOver.unshift(() => finish.abort());
    const output = book.watch(source, true, () => feed.given.length);
    world.whenQuiet.push(() => {
      if (!eager || !output.active || finish.signal.aborted || feed.exhausted || world.wasBusy) return;
      const isFull = feed.given.length - output.values.length === spec.capacity;
      world.expect(isFull || world.unsettled.has(feed), 'No idling', who, 'has room and does not poll');
    });
    return output;
  });

/** A stream whose chunks hold `capacity` lines each. */
export const lines = subject(
  record<CapacitySpec>({ ...contents, falsy: fc.constant(0), capacity: upTo(3, 1) }),
  (world: World, spec, who) => {
    const book = new SourceBook(world, who, spec);
    const { feed, onDiscard } = book;
    const chunks: AsyncIterable<string> = {
      [Symbol.asyncIterator]() {
        const single = (SHAPES.asyncIterable(feed) as AsyncIterable<string>)[Symbol.asyncIterator]();
        const next = async () => {
          const first = await single.next();
          if (first.done) return first;
          const chunk = [first.value];
          while (chunk.length < spec.capacity && !feed.exhausted) chunk.push(feed.step().value);
          return { value: `${chunk.join('\n')}\n` };
        };
        return { next, return: single.return };
      },
    };
    const until = spec.until ? book.until() : undefined;
    const output = book.watch(fromLines(chunks, { onDiscard, until }), true);
    feed.onRead = () => {
      world.expect(output.open, 'Pace', who, 'read while demand was closed');
      world.expect(feed.given.length === output.values.length, 'Bound', who, 'read with a line in hand');
    };
    world.whenQuiet.push(() => {
      const cut = output.state !== 'unused' && (!output.active || book.stopped);
      world.expect(!cut || feed.state !== 'open', 'Clean exit', who, 'left its input open');
    });
    return output;
  },
);
