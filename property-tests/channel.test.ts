import fc from 'fast-check';
import { manualConsumer } from 'rx-sluice/testing';
import { it } from 'vitest';
import { useVirtualTime } from '../test/helpers.js';
import { againstModel, channelCommands, command, type ModelChannel } from './channel-model.js';
import { check } from './seeded.js';

useVirtualTime();

/** A subscriber is a loop of receives that goes on while it is allowed more values. */
class ModelSubscriber {
  readonly values = [];
  allowed = 0;
  #left = false;

  constructor(
    readonly model: ModelChannel,
    readonly real,
  ) {}

  /** An ending needs no demand. */
  get state() {
    const { ending, buffer } = this.model;
    if (this.#left) return 'unsubscribed';
    return !ending || buffer.length ? 'active' : ending.done ? 'completed' : 'failed';
  }

  read() {
    const { model } = this;
    if (this.state !== 'active' || !this.allowed || model.readers.some(({ owner }) => owner === this)) return;
    const settle = (outcome) => {
      if (outcome.done !== false) return;
      this.values.push(outcome.value);
      this.allowed--;
      this.read();
    };
    const outcome = model.receive();
    if (outcome) settle(outcome);
    else model.readers.push({ owner: this, paused: () => !this.allowed, settle });
  }

  leave() {
    this.#left ||= this.state === 'active';
    this.model.remove(this);
  }
}

const withSubscriber = (name: string, act: (subscriber: ModelSubscriber, count: number) => void) =>
  command(name, fc.tuple(fc.nat(2), fc.integer({ min: 1, max: 3 })), (world, [back, count]) => {
    const subscriber = world.subscribers.at(-1 - back);
    if (subscriber) act(subscriber, count);
  });

const open = withSubscriber('open', (subscriber, count) => {
  subscriber.real.open(count);
  subscriber.allowed = count;
  subscriber.read();
});

const subscriberCommands = [
  command('subscribe', fc.constant(0), ({ subscribers, models, channels }) => {
    subscribers.push(new ModelSubscriber(models[0], manualConsumer(channels[0])));
  }),
  open,
  open,
  withSubscriber('pause', (subscriber) => {
    subscriber.real.close();
    subscriber.allowed = 0;
  }),
  withSubscriber('unsubscribe', (subscriber) => {
    subscriber.real.unsubscribe();
    subscriber.leave();
  }),
];

it('behaves as the model does under any calls, aborts and endings', () =>
  check(againstModel(1, channelCommands(1)), 100));

it('behaves as the model does with subscribers that pause, resume and leave among the calls', () =>
  check(againstModel(1, [...channelCommands(1), ...subscriberCommands]), 200));
