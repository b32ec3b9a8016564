import fc from 'fast-check';
import { select, trySelect } from 'rx-sluice';
import { expect, it, vi } from 'vitest';
import { useVirtualTime } from '../test/helpers.js';
import { againstModel, attempt, Call, channelCommands, command, type World } from './channel-model.js';
import { check } from './seeded.js';

useVirtualTime();

const CHANNELS = 3;

const shape = fc.record({
  cases: fc.array(
    fc.option(fc.record({ on: fc.nat(CHANNELS - 1), sends: fc.boolean() }), { nil: undefined }),
    {
      maxLength: 4,
    },
  ),
  biased: fc.boolean(),
  chance: fc.nat(11).map((n) => (n + 0.5) / 12),
  timeout: fc.constantFrom(undefined, 0, 10, 20),
});

/** Gives the cases to the real call, and works out what the model would choose without waiting. */
function choose(world: World, { cases, biased, chance }, realCall: (cases: unknown[]) => void) {
  const numbered = cases.map((each, key) => each && { ...each, key, value: world.nextValue++ });
  const { random } = Math;
  Math.random = () => chance;
  try {
    realCall(numbered.map((c) => c && (c.sends ? [world.channels[c.on], c.value] : world.channels[c.on])));
  } finally {
    Math.random = random;
  }
  const live = numbered.filter(Boolean).map((each) => ({ ...each, model: world.models[each.on] }));
  const ready = live.filter(({ model, sends }) => (sends ? model.canSend : model.canReceive));
  const chosen = ready[biased ? 0 : Math.floor(chance * ready.length)];
  const outcome = chosen && (chosen.sends ? chosen.model.send(chosen.value) : chosen.model.receive());
  return { live, result: chosen && resultOf(chosen.key, outcome) };
}

function resultOf(key: number, outcome) {
  if ('error' in outcome) return outcome;
  return { key, ...(outcome.sent ? { done: false, value: undefined } : outcome) };
}

const selecting = command('select', shape, (world, args) => {
  const { biased, timeout } = args;
  const call = new Call(world);
  const { signal } = call.controller;
  const { live, result } = choose(world, args, (cases) =>
    call.follow(select(cases, { biased, timeout, signal })),
  );
  if (result) return call.settle(result);
  call.deadline = world.time + (timeout ?? Infinity);
  for (const { model, sends, key, value } of live) {
    const settle = (outcome) => call.settle(resultOf(key, outcome));
    (sends ? model.senders : model.readers).push({ owner: call, value, settle });
  }
});

const trying = command('trySelect', shape, (world, args) => {
  let actual;
  const { result } = choose(
    world,
    args,
    (cases) => (actual = attempt(() => trySelect(cases, { biased: args.biased }))),
  );
  expect(actual).toEqual(result);
});

const passTime = command('wait', fc.constantFrom(9, 10), (world, ms) => {
  vi.advanceTimersByTime(ms);
  world.time += ms;
  for (const call of world.calls) if (call.deadline <= world.time) call.settle(undefined);
});

it('commits to the one case that the model does, among other selects, calls, aborts, endings and timeouts', () => {
  const selects = [selecting, selecting, selecting, selecting, trying, passTime];
  return check(againstModel(CHANNELS, [...channelCommands(CHANNELS), ...selects]), 250);
});
