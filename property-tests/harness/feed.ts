import { Readable } from 'node:stream';
import { AsyncIterableX } from 'ix/asynciterable';
import { Observable, type ObservableInput } from 'rxjs';
import { type DiscardReason, fromPull } from 'rx-sluice';
import type { Failure } from './values.js';
import type { World } from './world.js';

export interface FeedPlan {
  readonly values: readonly unknown[];
  readonly failure: Failure | undefined;
  /** How long each asynchronous step takes. With 0, the agenda decides when it ends. */
  readonly ms: number;
  /** The signal that a promise obeys, if it obeys one. */
  readonly signal?: AbortSignal | undefined;
}

/** What a task returns or a source reads: some values and an ending, in the shape of any input. */
export class Feed {
  state: 'unopened' | 'open' | 'ended' | 'closed' = 'unopened';
  /** The turn in which each value was handed over. */
  readonly given: number[] = [];
  onOpen = () => {};
  onRead = () => {};
  /** It has completed or failed by itself. */
  onEnd = () => {};
  /** It has ended, or has been closed and has finished cleaning up. */
  onSettled = () => {};
  #reading = false;
  #endedIn: number | undefined;

  constructor(
    readonly world: World,
    readonly label: string,
    readonly plan: FeedPlan,
  ) {}

  get exhausted() {
    return this.given.length === this.plan.values.length;
  }

  /** The news of an ending takes a few microtasks to arrive, so its reader may not know yet. */
  get justEnded() {
    return this.#endedIn === this.world.turn;
  }

  open() {
    this.world.expect(this.state === 'unopened', 'Clean exit', this.label, 'was opened twice');
    this.state = 'open';
    this.world.unsettled.add(this);
    this.onOpen();
  }

  /** The next value, or the ending. */
  step(): IteratorResult<unknown> {
    if (!this.exhausted) {
      return { done: false, value: this.plan.values[this.given.push(this.world.turn) - 1] };
    }
    if (this.state === 'open') {
      this.state = 'ended';
      this.#endedIn = this.world.turn;
      this.onEnd();
      this.settle();
    }
    if (this.plan.failure) throw this.plan.failure.error;
    return { done: true, value: undefined };
  }

  /** Every value at once. */
  all(): unknown[] {
    while (!this.step().done);
    return [...this.plan.values];
  }

  read(): IteratorResult<unknown> {
    this.#beginRead();
    this.#reading = false;
    return this.step();
  }

  async readLater(): Promise<IteratorResult<unknown>> {
    this.#beginRead();
    await this.wait('read ends');
    this.#reading = false;
    return this.step();
  }

  close() {
    this.world.expect(this.state === 'open', 'Clean exit', this.label, `was closed when ${this.state}`);
    this.state = 'closed';
    this.world.log(`${this.label} is closed`);
    this.world.point('a teardown');
  }

  async closeSlowly() {
    if (this.justEnded) return;
    this.close();
    await this.wait('cleanup ends');
    this.settle();
  }

  settle() {
    if (this.world.unsettled.delete(this)) this.onSettled();
  }

  wait(what: string) {
    return new Promise<void>((resolve) => this.world.later(`${this.label}: ${what}`, resolve, this.plan.ms));
  }

  /** Sends the next value or the ending to an observer, and tells whether there is more. */
  push(observer: { next(value: unknown): void; error(error: unknown): void; complete(): void }): boolean {
    let result;
    try {
      result = this.step();
    } catch (error) {
      observer.error(error);
      return false;
    }
    if (result.done) observer.complete();
    else observer.next(result.value);
    return this.state === 'open';
  }

  #beginRead() {
    const { world, label } = this;
    world.expect(this.state === 'open', 'Clean exit', label, `was read when ${this.state}`);
    world.expect(!this.#reading, 'Bound', label, 'had two reads at once');
    this.#reading = true;
    this.onRead();
    world.point('a read');
  }
}

type OnDiscard = (value: unknown, reason: DiscardReason) => void;
type Make = (feed: Feed, onDiscard?: OnDiscard) => ObservableInput<unknown>;

const DONE = { done: true, value: undefined } as const;

function asyncIterator(feed: Feed): AsyncIterator<unknown> {
  feed.open();
  return { next: () => feed.readLater(), return: () => feed.closeSlowly().then(() => DONE) };
}

function asyncIterable(feed: Feed): AsyncIterable<unknown> {
  return { [Symbol.asyncIterator]: () => asyncIterator(feed) };
}

/** Ix passes a signal down to its sources, and this one must be given it. */
class IxFeed extends AsyncIterableX<unknown> {
  constructor(readonly feed: Feed) {
    super();
  }

  [Symbol.asyncIterator](signal?: AbortSignal) {
    const { feed } = this;
    feed.world.whenOver.push(() => {
      const told = signal && (feed.state !== 'closed' || signal.aborted);
      feed.world.expect(told, 'Clean exit', feed.label, 'was not told by its signal');
    });
    return asyncIterator(feed);
  }
}

function observable(feed: Feed, synchronous: boolean) {
  return new Observable((subscriber) => {
    let withdraw = () => {};
    const sendLater = () => {
      withdraw = feed.world.later(
        `${feed.label} sends`,
        () => feed.push(subscriber) && sendLater(),
        feed.plan.ms,
      );
    };
    feed.open();
    subscriber.add(() => {
      withdraw();
      if (feed.state === 'open') feed.close();
      feed.settle();
    });
    if (synchronous) while (feed.state === 'open') feed.push(subscriber);
    else if (feed.state === 'open') sendLater();
  });
}

/** Each shape of input. An array that is to fail throws instead, and a promise has one value. */
export const SHAPES = {
  array: (feed) => (feed.open(), feed.all()),
  settledPromise: async (feed) => (feed.open(), feed.all()[0]),
  promise: (feed) =>
    new Promise((resolve, reject) => {
      const { world, label, plan } = feed;
      const onAbort = () => {
        withdraw();
        void feed.closeSlowly().then(() => reject(plan.signal?.reason));
      };
      const finish = () => {
        plan.signal?.removeEventListener('abort', onAbort);
        try {
          resolve(feed.all()[0]);
        } catch (error) {
          reject(error);
        }
      };
      feed.open();
      const withdraw = world.later(`${label} ends`, finish, plan.ms);
      if (plan.signal?.aborted) onAbort();
      else plan.signal?.addEventListener('abort', onAbort);
    }),
  iterable: (feed) => ({
    [Symbol.iterator]() {
      feed.open();
      return { next: () => feed.read(), return: () => (feed.close(), feed.settle(), DONE) };
    },
  }),
  asyncIterable,
  observable: (feed) => observable(feed, false),
  syncObservable: (feed) => observable(feed, true),
  pacedObservable: (feed, onDiscard?: OnDiscard) => fromPull(asyncIterable(feed), { onDiscard }),
  ix: (feed) => new IxFeed(feed),
  async *generator(feed) {
    feed.open();
    try {
      for (let result; !(result = await feed.readLater()).done;) yield result.value;
    } finally {
      if (feed.state === 'open') await feed.closeSlowly();
    }
  },
  webStream(feed) {
    const pull = async (controller: ReadableStreamDefaultController) => {
      await feed.wait('read ends');
      if (feed.state !== 'open') return;
      const close = () => controller.close();
      feed.push({ next: (v) => controller.enqueue(v), error: (e) => controller.error(e), complete: close });
    };
    feed.open();
    return new ReadableStream({ pull, cancel: () => feed.closeSlowly() }, { highWaterMark: 0 });
  },
  nodeStream(feed) {
    const send = () => {
      if (feed.state !== 'open') return;
      const next = (value: unknown) => stream.push(value);
      feed.push({ next, error: (error) => stream.destroy(error as Error), complete: () => next(null) });
    };
    const stream = new Readable({
      objectMode: true,
      highWaterMark: 0,
      read: () => void feed.wait('read ends').then(send),
      destroy(error, done) {
        if (feed.state === 'open') void feed.closeSlowly().then(() => done(error));
        else done(error);
      },
    });
    feed.open();
    return stream;
  },
} satisfies Record<string, Make>;

export type Shape = keyof typeof SHAPES;

export const isPromise = (shape: Shape) => shape === 'promise' || shape === 'settledPromise';
export const isStreaming = (shape: Shape) => shape !== 'array' && !isPromise(shape);
