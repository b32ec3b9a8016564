import { readFileSync } from 'node:fs';
import { NEVER } from 'rxjs';
import * as operators from 'rxjs/operators';
import { fromPull, keepPace } from 'rx-sluice';
import { manualConsumer } from 'rx-sluice/testing';
import { expect, it, vi } from 'vitest';
import { STOCK_ROWS } from '../src/integrations/eslint/stock-operators.js';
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

it('has the same rows in the manual as in the list that the lint rule reads', () => {
  const listed = STOCK_ROWS.flatMap(({ operators, inners = '', demand, instead = '' }) =>
    operators.flatMap((name) =>
      inners.split(', ').map((inner) => ({ name, inner, verdict: demand, instead })),
    ),
  );
  expect(manual).toEqual(listed);
});

const withFault = (fault) => STOCK_ROWS.flatMap((row) => (row.fault === fault ? row.operators : []));

it('says of each operator that makes groups or windows that a stage inside one is unpaced', () => {
  const rows = manual.filter(({ name }) => /^(groupBy|window)/.test(name));
  expect(rows.map(({ name }) => name)).toEqual(withFault('splits'));
  for (const { instead } of rows) expect(instead).toMatch(/A stage inside a \w+ is unpaced/);
});

it.each(withFault('starves'))('gets an empty batch from %s while demand is closed', (name) => {
  const consumer = manualConsumer(NEVER.pipe(arrangements.find((each) => each.name === name).operator));
  vi.advanceTimersByTime(10);
  consumer.unsubscribe();
  expect([consumer.isOpen, consumer.values]).toEqual([false, [[]]]);
});

const hiding = arrangements.filter(({ name }) =>
  manual.some((row) => row.name === name && row.verdict === 'hides'),
);

it.each(hiding)('carries demand over $name with keepPace', ({ operator }) => {
  expect(observe({ operator: keepPace(operator), inner: '' })).toMatch(/crosses|reads on/);
});
