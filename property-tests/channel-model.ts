// Go's channels written as plainly as possible, and commands that run beside the real ones.
import fc from 'fast-check';
import { Channel } from 'rx-sluice';
import { expect, vi } from 'vitest';
import { listeners } from '../test/channels/helpers.js';

export const PENDING = 'pending';
export const REFUSED = { error: 'ChannelClosedError' };

/** A blocked call or a subscriber. `settle` is told what its place in a queue came to. */
export interface Place {
  readonly owner: object;
  readonly value?: number;
  readonly paused?: () => boolean;
  readonly settle: (outcome) => void;
}

export class ModelChannel {
  buffer: number[] = [];
  senders: Place[] = [];
  readers: Place[] = [];
  /** What a reader gets once the channel has ended and is empty. */
  ending;

  constructor(readonly capacity: number) {}

  get canSend() {
    return !!this.ending || this.buffer.length < this.capacity || this.readers.some((r) => !r.paused?.());
  }

  get canReceive() {
    return !!this.ending || this.buffer.length > 0 || this.senders.length > 0;
  }

  /** The outcome, or `undefined` if the sender must wait. */
  send(value: number) {
    if (this.ending) return REFUSED;
    while (this.readers[0]?.paused?.()) this.readers.shift();
    if (!this.canSend) return undefined;
    if (this.readers.length) this.readers.shift().settle({ done: false, value });
    else this.buffer.push(value);
    return { sent: true };
  }

  /** The outcome, or `undefined` if the reader must wait. */
  receive() {
    const sender = this.senders.shift();
    if (sender) this.buffer.push(sender.value);
    sender?.settle({ sent: true });
    return this.buffer.length ? { done: false, value: this.buffer.shift() } : this.ending;
  }

  end(ending) {
    this.ending ??= ending;
    while (this.senders.length) this.senders.shift().settle(REFUSED);
    while (this.readers.length) this.readers.shift().settle(this.ending);
  }

  remove(owner: object) {
    this.senders = this.senders.filter((place) => place.owner !== owner);
    this.readers = this.readers.filter((place) => place.owner !== owner);
  }
}

const failure = (error) => ({ error: error?.name ?? error });

export function attempt(call: () => unknown) {
  try {
    return call();
  } catch (error) {
    return failure(error);
  }
}

/** A call that may wait: what the model expects of it, and what really became of it. */
export class Call {
  expected: unknown = PENDING;
  actual: unknown = PENDING;
  deadline = Infinity;
  readonly controller = new AbortController();

  constructor(readonly world: World) {
    world.calls.push(this);
  }

  follow(promise: Promise<unknown>) {
    promise.then(
      (result) => (this.actual = result),
      (error) => (this.actual = failure(error)),
    );
  }

  settle(outcome) {
    if (this.expected === PENDING) this.expected = outcome;
    for (const model of this.world.models) model.remove(this);
  }
}

export class World {
  readonly channels: Channel<number>[];
  readonly models: ModelChannel[];
  readonly calls: Call[] = [];
  readonly subscribers = [];
  nextValue = 0;
  time = 0;

  constructor(capacities: number[]) {
    this.channels = capacities.map((capacity) => new Channel(capacity));
    this.models = capacities.map((capacity) => new ModelChannel(capacity));
  }

  async compare() {
    await null;
    await null;
    const waiting = this.calls.filter((call) => call.expected === PENDING);
    expect({
      calls: this.calls.map((call) => call.actual),
      channels: this.channels.map(({ length, closed }) => [length, closed]),
      subscribers: this.subscribers.map(({ real }) => [real.values, real.state, real.violations]),
      listeners: this.calls.reduce((sum, { controller }) => sum + listeners(controller.signal), 0),
      timers: vi.getTimerCount(),
    }).toEqual({
      calls: this.calls.map((call) => call.expected),
      channels: this.models.map(({ buffer, ending }) => [buffer.length, !!ending]),
      subscribers: this.subscribers.map(({ values, state }) => [values, state, []]),
      listeners: waiting.length,
      timers: waiting.filter((call) => call.deadline < Infinity).length,
    });
  }
}

/** A command that acts on the model and on the real thing, and then compares them. */
export function command<A>(name: string, args: fc.Arbitrary<A>, act: (world: World, args: A) => unknown) {
  return args.map((values) => ({
    check: () => true,
    async run(world: World) {
      await act(world, values);
      await world.compare();
    },
    toString: () => `${name}(${fc.stringify(values)})`,
  }));
}

/** The calls on one of `count` channels. Those that wait are listed twice, to make queues form. */
export function channelCommands(count: number) {
  const which = fc.nat(count - 1);
  const send = command('send', which, (world, i) => {
    const [call, value, model] = [new Call(world), world.nextValue++, world.models[i]];
    call.follow(world.channels[i].send(value, call.controller).then(() => ({ sent: true })));
    const outcome = model.send(value);
    if (outcome) call.settle(outcome);
    else model.senders.push({ owner: call, value, settle: (later) => call.settle(later) });
  });
  const receive = command('receive', which, (world, i) => {
    const [call, model] = [new Call(world), world.models[i]];
    call.follow(world.channels[i].receive(call.controller));
    const outcome = model.receive();
    if (outcome) call.settle(outcome);
    else model.readers.push({ owner: call, settle: (later) => call.settle(later) });
  });
  return [
    send,
    send,
    receive,
    receive,
    command('trySend', which, (world, i) => {
      const value = world.nextValue++;
      const actual = attempt(() => (world.channels[i].trySend(value) ? { sent: true } : undefined));
      expect(actual).toEqual(world.models[i].send(value));
    }),
    command('tryReceive', which, (world, i) => {
      expect(attempt(() => world.channels[i].tryReceive())).toEqual(world.models[i].receive());
    }),
    command('abort', fc.nat(3), (world, back) => {
      const call = world.calls.at(-1 - back);
      call?.controller.abort('aborted');
      call?.settle({ error: 'aborted' });
    }),
    command(
      'end',
      fc.tuple(which, fc.constantFrom('close', 'fail', 'neither', 'neither')),
      (world, [i, how]) => {
        if (how === 'neither') return;
        world.channels[i][how]('failed');
        world.models[i].end(how === 'close' ? { done: true, value: undefined } : { error: 'failed' });
      },
    ),
  ];
}

export function againstModel(count: number, commands) {
  const capacities = fc.array(fc.nat(2), { minLength: count, maxLength: count });
  return fc.asyncProperty(
    capacities,
    fc.commands(commands, { maxCommands: 30, size: 'max' }),
    (sizes, steps) => {
      vi.clearAllTimers();
      const world = new World(sizes);
      return fc.asyncModelRun(() => ({ model: world, real: world }), steps);
    },
  );
}
