import { of } from 'rxjs';
import { bufferDrain, collect, expandBounded, fromPull, mergeBounded } from 'rx-sluice';
import { afterEach, beforeEach, expect, it, vi } from 'vitest';
import { warned } from '../../src/core/unknown-options.js';

let warnings: string[];
beforeEach(() => {
  warned.clear();
  warnings = [];
  vi.spyOn(console, 'warn').mockImplementation((text) => void warnings.push(text));
});
afterEach(() => {
  warned.clear();
  vi.restoreAllMocks();
});

const task = async (n) => n;

it.each([
  [{ order: true }, 'mergeBounded ignores the option "order": the nearest is "ordered"'],
  [{ retries: 3 }, 'mergeBounded ignores the option "retries": the nearest is "retry"'],
  [{ PERKEY: 3 }, 'mergeBounded ignores the option "PERKEY": the nearest is "perKey"'],
  [{ concurrency: 8 }, 'mergeBounded ignores the option "concurrency": the limit is the first argument'],
  [{ signal: 'SIGINT' }, 'mergeBounded ignores the option "signal", which is not an AbortSignal'],
  [{ onDiscardResult: 1 }, 'mergeBounded ignores the option "onDiscardResult", which is not a function'],
  [
    { perKey: { key: () => 0, limit: 1, limits: 2 } },
    `mergeBounded's perKey ignores the option "limits": the nearest is "limit"`,
  ],
])('%o warns once, and the stage still runs', async (options, text) => {
  for (let i = 0; i < 2; i++) expect(await collect(of(1).pipe(mergeBounded(1, task, options)))).toEqual([1]);
  expect(warnings).toEqual([`rx-sluice: ${text}.`]);
});

it.each(['concurrency', 'zzz'])('%s, which is near to no option, gets the list of them', (name) => {
  fromPull([], { [name]: 1 });
  expect(warnings).toEqual([
    `rx-sluice: fromPull ignores the option "${name}": its options are name, onDiscard, until.`,
  ]);
});

it('each function warns of each name', () => {
  fromPull([], { zzz: 1, yyy: 1 });
  bufferDrain(1, { zzz: 1 });
  expect(warnings).toHaveLength(3);
});

it('a signal in place of the options warns', async () => {
  expect(await collect(of(1), AbortSignal.abort())).toEqual([1]);
  expect(warnings).toEqual([
    'rx-sluice: collect ignores an AbortSignal in place of options: pass { signal }.',
  ]);
});

it('until and signal never warn', () => {
  const { signal } = new AbortController();
  bufferDrain(1, { until: signal, signal });
  expect(warnings).toEqual([]);
});

it('an option that is refused does not warn too', () => {
  expect(() => expandBounded(1, task, { children: () => [], ordered: true })).toThrow('ordered');
  expect(warnings).toEqual([]);
});

it('names that are data cannot flood the console', () => {
  for (let i = 0; i < 500; i++) fromPull([], { [`row ${i}`]: 1 });
  expect(warnings).toHaveLength(100);
});
