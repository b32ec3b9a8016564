import fc from 'fast-check';
import { Semaphore } from 'rx-sluice';
import { expect, it } from 'vitest';
import { check } from './seeded.js';

/** The rules, with nothing but an array. A request is 'waiting', 'held', 'released', 'aborted' or 'refused'. */
class Model {
  requests = [];

  constructor(public size) {}

  in(state) {
    return this.requests.filter((request) => request.state === state);
  }

  get free() {
    return this.in('held').reduce((free, { weight }) => free - weight, this.size);
  }

  serve() {
    for (const request of this.in('waiting')) if (request.weight > this.size) request.state = 'refused';
    for (const request of this.in('waiting')) {
      if (request.weight > this.free) break;
      request.state = 'held';
    }
  }
}

/** A command changes both sides at once. What promises tell is compared only after a `settle`. */
function command(name, act) {
  return {
    check: () => true,
    toString: () => name,
    async run(model, real) {
      await act(model, real);
      model.serve();
      const { available, waiting } = real.semaphore;
      expect([available, waiting]).toEqual([Math.max(0, model.free), model.in('waiting').length]);
    },
  };
}

const acquire = (weight, signalIndex) =>
  command(`acquire(weight ${weight}, signal ${signalIndex})`, (model, real) => {
    const signal = real.controllers[signalIndex]?.signal;
    const seen = { state: 'waiting' };
    model.requests.push({ weight, signal, state: signal?.aborted ? 'aborted' : 'waiting' });
    real.requests.push(seen);
    real.semaphore.acquire({ weight, signal }).then(
      (permit) => Object.assign(seen, { state: 'held', permit }),
      (error) => (seen.state = error instanceof RangeError ? 'refused' : error),
    );
  });

const tryAcquire = (weight) =>
  command(`tryAcquire(${weight})`, (model, real) => {
    if (weight > model.size) return expect(() => real.semaphore.tryAcquire({ weight })).toThrow(RangeError);
    const permit = real.semaphore.tryAcquire({ weight });
    expect(!!permit).toBe(!model.in('waiting').length && weight <= model.free);
    if (!permit) return;
    model.requests.push({ weight, state: 'held' });
    real.requests.push({ state: 'held', permit });
  });

/** Picks among all permits ever given, so some are released twice. */
const release = (pick) =>
  command(`release(${pick})`, (model, real) => {
    const given = real.requests.filter(({ permit }) => permit);
    const seen = given[pick % given.length];
    if (!seen) return;
    seen.permit.release();
    seen.state = model.requests[real.requests.indexOf(seen)].state = 'released';
  });

const abort = (index) =>
  command(`abort(${index})`, (model, real) => {
    const controller = real.controllers[index];
    for (const request of model.in('waiting'))
      if (request.signal === controller.signal) request.state = 'aborted';
    controller.abort('aborted');
  });

const resize = (size) =>
  command(`resize(${size})`, (model, real) => {
    model.size = size;
    real.semaphore.resize(size);
  });

const settle = command('settle', async (model, real) => {
  await new Promise(process.nextTick);
  expect(real.requests.map(({ state }) => state)).toEqual(model.requests.map(({ state }) => state));
});

const SIGNALS = 4;
const size = fc.integer({ min: 1, max: 5 });
const weight = fc.constantFrom(1, 1, 1, 0, 2, 2, 3, 5);
const acquires = fc.tuple(weight, fc.nat(SIGNALS + 1)).map(([w, signal]) => acquire(w, signal));
const releases = fc.nat(20).map(release);
const commands = fc.commands(
  [
    acquires,
    acquires,
    acquires,
    releases,
    releases,
    weight.map(tryAcquire),
    fc.nat(SIGNALS - 1).map(abort),
    size.map(resize),
    fc.constant(settle),
  ],
  { maxCommands: 40, size: 'max' },
);

it('a semaphore does what its model does, with aborts and resizes at any point', () =>
  check(
    fc.asyncProperty(size, commands, async (start, steps) => {
      const model = new Model(start);
      const controllers = Array.from({ length: SIGNALS }, () => new AbortController());
      const real = { semaphore: new Semaphore(start), requests: [], controllers };
      await fc.asyncModelRun(() => ({ model, real }), steps);
      await settle.run(model, real);
    }),
    400,
  ));
