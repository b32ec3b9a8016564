import { Writable } from 'node:stream';
import fc from 'fast-check';
import { map, type Observable } from 'rxjs';
import {
  collect,
  type DiscardReason,
  drain,
  type SinkOptions,
  toAsyncIterable,
  toReadableStream,
} from 'rx-sluice';
import { toIx } from 'rx-sluice/ix';
import { toWritable } from 'rx-sluice/node';
import { type ManualConsumer, manualConsumer } from 'rx-sluice/testing';
import { Account } from '../harness/account.js';
import type { Edge } from '../harness/edge.js';
import { record } from '../harness/script.js';
import type { Failure } from '../harness/values.js';
import { THROWN } from '../harness/world.js';
import { subject } from './subject.js';

/** The end of a pipeline, once wired. */
export interface Consumer {
  start(): void;
  /** Whether the user has been told of the ending, or has left. */
  readonly finished: () => boolean;
  /** The edges to compare with their models, if not the one that it reads. */
  readonly compared?: () => Edge[];
}

/** What a consumer does after each value, in turn. */
type Habit = 'go on' | 'pause' | 'blink';

const habits = fc.array(fc.constantFrom<Habit>('go on', 'pause', 'pause', 'blink'), {
  minLength: 1,
  maxLength: 3,
});
const habitAt = (all: readonly Habit[], count: number) => all[count % all.length];

export const manual = subject(
  record({ habits, open: fc.boolean() }),
  (input: Edge, spec, who): Consumer => {
    const { world } = input;
    let consumer: ManualConsumer<unknown> | undefined;
    let withdraw: (() => void) | undefined;
    const open = () => {
      withdraw?.();
      withdraw = undefined;
      consumer?.open();
    };
    const close = () => {
      consumer?.close();
      if (consumer) withdraw ??= world.later('demand opens', open);
    };
    world.offer('open', open);
    world.offer('close', close);
    const leave = () => {
      world.cutShort ||= consumer?.state === 'active';
      consumer?.unsubscribe();
    };
    // Twice, so that it is picked as often as the two changes of demand together.
    world.offer('unsubscribe', leave);
    world.offer('unsubscribe', leave);
    const onValue = (_value: unknown, self: ManualConsumer<unknown>) => {
      consumer = self;
      const habit = habitAt(spec.habits, self.values.length);
      const outer = world.delivering;
      world.delivering = true;
      if (habit !== 'go on') close();
      if (habit === 'blink') open();
      world.point('a delivery');
      world.delivering = outer;
    };
    world.whenOver.push(() => {
      const excused = (violation: string) =>
        (violation.startsWith('Pace') && !input.promises.paced) ||
        (violation.startsWith('Flat stack') && world.nestedByStock);
      const violation = consumer?.violations.find((each) => !excused(each));
      world.expect(!violation, 'Pace', who, `noted: ${violation}`);
    });
    return {
      start() {
        consumer = manualConsumer(input.stream, { open: spec.open, onValue });
        if (!spec.open) close();
      },
      finished: () => consumer?.state !== 'active',
    };
  },
  8,
);

export const bare = subject(fc.constant(null), (input: Edge): Consumer => {
  const { world } = input;
  let leave = () => {};
  world.offer('unsubscribe', () => leave());
  return {
    start() {
      const subscription = input.stream.subscribe({ next: () => world.point('a delivery'), error() {} });
      leave = () => {
        world.cutShort ||= !subscription.closed;
        subscription.unsubscribe();
      };
    },
    finished: () => !input.active,
  };
});

/** What all sinks promise: the right ending, after the values, and only once all work has settled. */
class SinkBook {
  readonly account: Account;
  readonly options: SinkOptions;
  finished = false;
  /** The reader has left, and wants no error. */
  left = false;
  #aborted = false;

  constructor(
    readonly input: Edge,
    readonly who: string,
  ) {
    const { world } = input;
    this.account = new Account(who, [input], 1);
    world.sinksAtWork++;
    const abort = () => {
      this.#aborted = true;
      this.leave();
    };
    this.options = {
      signal: world.signal('abort', abort),
      grace: world.grace,
      onDiscard: this.account.onDiscard,
    };
  }

  leave() {
    if (!this.finished) this.account.cancelled = this.input.world.cutShort = true;
  }

  settles(promise: Promise<unknown>) {
    promise.then(
      () => this.#settled(undefined),
      (error) => this.#settled({ error }),
    );
  }

  #settled(failure: Failure | undefined) {
    const { input, who, account } = this;
    const { world } = input;
    this.finished = true;
    world.log(`${who} ${failure ? 'rejects' : 'resolves'}`);
    const isLast = --world.sinksAtWork === 0 && !world.hasUnreadBranch();
    const [work] = !isLast || world.detached ? [] : world.unsettled;
    world.expect(!work, 'Clean exit', who, `did not wait for ${work?.label}`);
    if (world.discardErrors && failure?.error === THROWN) return void (account.cancelled = true);

    const possible = [
      account.failure,
      this.#aborted && { error: world.abortReason },
      input.state === 'failed' && { error: input.error },
    ];
    const right = failure
      ? possible.some((each) => each && Object.is(each.error, failure.error))
      : !account.failure && (input.state === 'completed' || this.left);
    world.expect(right, 'Errors', who, 'settled with the wrong ending');
  }
}

export const drained = subject(
  record({ habits }),
  (input: Edge, spec, who): Consumer => {
    const { world } = input;
    const book = new SinkBook(input, who);
    const work = { label: 'each' };
    let count = 0;
    const fail = () => {
      book.account.failure = { error: THROWN };
      book.leave();
      throw THROWN;
    };
    const each = (value: unknown) => {
      world.expect(!world.unsettled.has(work), 'Pace', who, 'let two calls of each overlap');
      book.account.deliver(value);
      if (world.throwsIn('each')) fail();
      const habit = habitAt(spec.habits, count++);
      if (habit === 'go on') return undefined;
      world.unsettled.add(work);
      const wait = new Promise<void>((resolve) =>
        habit === 'pause' ? world.later('each ends', resolve) : resolve(),
      );
      return wait.then(() => {
        world.unsettled.delete(work);
        if (world.throwsIn('each')) fail();
      });
    };
    return {
      start: () => book.settles(drain(input.stream, each, book.options)),
      finished: () => book.finished,
    };
  },
  4,
);

export const collected = subject(fc.constant(null), (input: Edge, _, who): Consumer => {
  const book = new SinkBook(input, who);
  input.onValue.push((value) => book.account.deliver(value));
  const compare = (values: unknown[]) => {
    const same =
      values.length === input.values.length && values.every((each, i) => Object.is(each, input.values[i]));
    input.world.expect(same, 'Conservation', who, 'resolved with other values than it was sent');
  };
  return {
    start: () => book.settles(collect(input.stream, book.options).then(compare)),
    finished: () => book.finished,
  };
});

/** A writable with room for one value. Values go in boxes, because `null` cannot be written. */
export const written = subject(record({ habits }), (input: Edge, spec, who): Consumer => {
  const { world } = input;
  const book = new SinkBook(input, who);
  let count = 0;
  const writable = new Writable({
    objectMode: true,
    highWaterMark: 1,
    write([value], _encoding, done) {
      book.account.deliver(value);
      world.point('a delivery');
      const habit = habitAt(spec.habits, count++);
      if (habit === 'pause') world.later('a write ends', () => done());
      else if (habit === 'blink') queueMicrotask(() => done());
      else done();
    },
  });
  world.whenQuiet.push(() => {
    world.expect(writable.writableLength <= 1, 'Pace', who, 'wrote to a full writable');
    world.expect(!book.finished || writable.destroyed, 'Clean exit', who, 'left its writable open');
  });
  const boxes = input.stream.pipe(map((value) => [value]));
  const onDiscard = ([value]: unknown[], reason: DiscardReason) => book.account.onDiscard(value, reason);
  return {
    start: () => book.settles(toWritable(boxes, writable, { ...book.options, onDiscard })),
    finished: () => book.finished,
  };
});

interface Reader {
  next(): Promise<{ done?: boolean; value?: unknown }>;
  leave(): Promise<unknown> | undefined;
}

const reading = (open: (source: Observable<unknown>, options: SinkOptions) => Reader, { weight = 1 } = {}) =>
  subject(
    record({ habits }),
    (input: Edge, spec, who): Consumer => {
      const { world } = input;
      const book = new SinkBook(input, who);
      let reader: Reader | undefined;
      let leaving: Promise<unknown> | undefined;
      world.offer('unsubscribe', () => {
        if (book.left || book.finished || !reader) return;
        book.left = true;
        book.leave();
        leaving = reader.leave();
        leaving?.catch(() => {});
      });
      const read = async () => {
        reader = open(input.stream, book.options);
        for (let count = 0, result; !book.left && !(result = await reader.next()).done; count++) {
          book.account.deliver(result.value);
          world.point('a delivery');
          if (habitAt(spec.habits, count) !== 'pause') continue;
          await new Promise<void>((resolve) => world.later('the reader goes on', resolve));
        }
      };
      return { start: () => book.settles(read().finally(() => leaving)), finished: () => book.finished };
    },
    weight,
  );

const fromIterator = (iterator: AsyncIterator<unknown>): Reader => ({
  next: () => iterator.next(),
  leave: () => iterator.return?.(),
});

export const iterated = reading(
  (source, options) => fromIterator(toAsyncIterable(source, options)[Symbol.asyncIterator]()),
  { weight: 2 },
);

/** Ix passes its signal to the iterator. */
export const ixIterated = reading((source, { signal, ...options }) =>
  fromIterator(toIx(source, options)[Symbol.asyncIterator](signal)),
);

export const streamed = reading((source, options) => {
  const reader = toReadableStream(source, options).getReader();
  return { next: () => reader.read(), leave: () => reader.cancel() };
});
