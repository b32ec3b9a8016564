import { readFileSync } from 'node:fs';
import * as operators from 'rxjs/operators';
import { fromPull, keepPace } from 'rx-sluice';
import { manualConsumer } from 'rx-sluice/testing';
import { expect, it, vi } from 'vitest';
import { counter, useVirtualTime } from './helpers.js';
import { arrangements } from './stock-arrangements.js';

useVirtualTime();

const COUNT = 100;

/** What a slow consumer sees of a paced source through the operator. */
function observe({ operator, inner }) {
  const source = counter(COUNT);
  const consumer = manualConsumer(fromPull(source).pipe(operator));
  vi.advanceTimersByTime(5);
  const readWhileClosed = source.reads;
  for (let turn = 0; turn < 8; turn++) {
    consumer.open(1);
    vi.advanceTimersByTime(20);
  }
  const ranAhead = source.reads === COUNT;
  consumer.open();
  vi.advanceTimersByTime(12 * COUNT);
  consumer.unsubscribe();

  if (readWhileClosed) return 'hides';
  if (inner && consumer.values.length < 3 * COUNT) return 'drops';
  if (!ranAhead) return 'crosses';
  return consumer.values.length < COUNT / 2 ? 'reads on' : 'queues';
}

const manual = readFileSync(new URL('../docs/stock-operators.md', import.meta.url), 'utf8')
  .split('\n')
  .map((line) => line.split('|').map((cell) => cell.trim()))
  .filter(([, names]) => names?.startsWith('`'))
  .flatMap(([, names, inners, verdict, instead]) =>
    [...names.matchAll(/`(\w+)`/g)].flatMap(([, name]) =>
      inners.split(', ').map((inner) => ({ name, inner, verdict, instead })),
    ),
  );

it('has an arrangement for every pipeable operator of RxJS', () => {
  expect(new Set(arrangements.map(({ name }) => name))).toEqual(
    new Set([
      ...Object.keys(operators).filter((name) => !/^(default|__esModule)$/.test(name)),
      'onErrorResumeNextWith',
    ]),
  );
  expect(manual).toHaveLength(arrangements.length);
});

it.each(arrangements)('does with demand what the manual says of $name $inner', (arrangement) => {
  const row = manual.find(({ name, inner }) => name === arrangement.name && inner === arrangement.inner);
  expect(observe(arrangement)).toBe(row?.verdict);
  if (row.verdict !== 'crosses') expect(row.instead).not.toBe('');
});

const hiding = arrangements.filter(({ name }) =>
  manual.some((row) => row.name === name && row.verdict === 'hides'),
);

it.each(hiding)('carries demand over $name with keepPace', ({ operator }) => {
  expect(observe({ operator: keepPace(operator), inner: '' })).toMatch(/crosses|reads on/);
});
