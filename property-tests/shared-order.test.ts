// Several ordered stages with streaming tasks, on limits that they share with each other and with other code.
import fc from 'fast-check';
import { AdaptiveLimit, collect, fromPull, mergeBounded, Semaphore, Waves } from 'rx-sluice';
import { expect, it, vi } from 'vitest';
import { sleep, useVirtualTime, watch } from '../test/helpers.js';
import { check } from './seeded.js';

useVirtualTime();

const GATES = 3;
const size = fc.integer({ min: 1, max: 3 });
const gate = fc.nat(GATES - 1);
const time = fc.nat(12);

const KINDS = {
  Semaphore: (n) => new Semaphore(n),
  Waves: (n) => new Waves(n, 3),
  AdaptiveLimit: (n) => new AdaptiveLimit({ min: 1, max: n + 1 }),
};
const limits = fc.array(
  fc.record({ kind: fc.constantFrom('Semaphore', 'Semaphore', 'Semaphore', 'Waves', 'AdaptiveLimit'), size }),
  { minLength: GATES, maxLength: GATES },
);
const value = fc.record({ gate, takes: time, results: fc.nat(3), failsOnce: fc.boolean() });
const stages = fc.array(
  fc.record({
    gates: fc.uniqueArray(gate, { maxLength: 2 }),
    keyed: fc.boolean(),
    rest: time,
    values: fc.array(value, { minLength: 2, maxLength: 5 }),
  }),
  { minLength: 1, maxLength: 3 },
);
const meddlers = fc.array(fc.record({ at: fc.nat(40), gate, size, resizes: fc.boolean(), holds: time }), {
  maxLength: 6,
});

async function* task({ takes, results, failsOnce }, { index, attempt }) {
  await sleep(takes);
  if (failsOnce && attempt === 1) throw new Error('again');
  for (let i = 0; i < results; i++) yield `${index}.${i}`;
}

function start({ gates, keyed, rest, values }, shared) {
  const perKey = keyed ? { key: ({ gate }) => gate, limit: (gate) => shared[gate] } : undefined;
  const limit = [4, ...gates.map((gate) => shared[gate])];
  return collect(
    fromPull(values).pipe(mergeBounded(limit, task, { ordered: true, perKey, retry: () => rest })),
  );
}

async function meddle({ at, gate, size, resizes, holds }, shared) {
  await sleep(at);
  const limit = shared[gate];
  if (!(limit instanceof Semaphore)) return;
  if (resizes) return limit.resize(size);
  // A weight above the size is refused, which is an ending too.
  await limit
    .run(() => sleep(holds), { weight: size })
    .catch((error) => expect(error.name).toBe('RangeError'));
}

it('ordered stages that share limits all end, in order, whoever resizes or holds those limits', () =>
  check(
    fc.asyncProperty(limits, stages, meddlers, async (limits, stages, meddlers) => {
      const shared = limits.map(({ kind, size }) => KINDS[kind](size));
      const runs = stages.map((stage) => watch(start(stage, shared)));
      const others = watch(Promise.all(meddlers.map((meddler) => meddle(meddler, shared))));
      await vi.runAllTimersAsync();
      const expected = stages.map(({ values }) =>
        values.flatMap(({ results }, index) => Array.from({ length: results }, (_, i) => `${index}.${i}`)),
      );
      expect(runs.map((run) => run.value ?? run.state)).toEqual(expected);
      expect(others.state).toBe('resolved');
    }),
    500,
  ));
