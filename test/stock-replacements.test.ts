// Runs each replacement that the table of stock operators names, on an endless source.
import { defer, delay, merge, of, shareReplay, take } from 'rxjs';
import {
  broadcast,
  bufferDrain,
  collect,
  drain,
  expandBounded,
  fromPull,
  keepPace,
  mergeBounded,
  RateLimit,
  zipBounded,
} from 'rx-sluice';
import { describe, expect, it, vi } from 'vitest';
import { STOCK_ROWS } from '../src/integrations/eslint/stock-operators.js';
import { advance, sleep, useVirtualTime, watch } from './helpers.js';
import { arrangements } from './stock-arrangements.js';

useVirtualTime();

/** Opens endless sources that take time to read and to close, as files do. */
function files() {
  const state = { reads: 0, open: 0 };
  async function* lines() {
    state.open++;
    try {
      for (;;) yield await sleep(1, state.reads++);
    } finally {
      await sleep(3);
      state.open--;
    }
  }
  return Object.assign(() => fromPull(lines), { state });
}

const task = (n, { signal }) => sleep(2, n, signal);
const parity = (n) => n % 2;
const below = (makeOperator) => (open) => open().pipe(makeOperator());
const expanding = below(() => expandBounded(4, task, { children: (n) => (n < 0 ? [] : [-1]) }));

/** By the code that the table gives for each. */
const REPLACEMENTS = {
  drain: (open) => open(),
  'bufferDrain(size)': below(() => bufferDrain(4)),
  'bufferDrain(size, { by })': below(() => bufferDrain(4, { by: parity })),
  'bufferDrain(size, { maxWait })': below(() => bufferDrain(4, { maxWait: 2 })),
  'mergeBounded(1, task)': below(() => mergeBounded(1, task)),
  'mergeBounded(limit, task)': below(() => mergeBounded(4, task)),
  'mergeBounded(limit, task, { perKey })': below(() =>
    mergeBounded(4, task, { perKey: { key: parity, limit: 1 } }),
  ),
  'mergeBounded(rateLimit, task)': below(() => mergeBounded(new RateLimit(2, 10), task)),
  'mergeBounded(n, (x) => of(x).pipe(delay(ms)), { ordered: true })': below(() =>
    mergeBounded(4, (x) => of(x).pipe(delay(5)), { ordered: true }),
  ),
  'expandBounded(limit, task, { children })': expanding,
  expandBounded: expanding,
  'keepPace(operator)': below(() => keepPace(shareReplay({ bufferSize: 1, refCount: true }))),
  'broadcast(source, n)': (open) => defer(() => merge(...broadcast(open(), 2))),
  'zipBounded(inputs)': (open) => zipBounded([open(), open()]),
};

/** `publishLast` emits nothing before its source has ended, and `shareReplay` is above with its `refCount`. */
const keptInPace = STOCK_ROWS.find(({ demand }) => demand === 'hides')
  .operators.filter((name) => name !== 'publishLast' && name !== 'shareReplay')
  .map((name) => [
    `keepPace(${name})`,
    below(() => keepPace(arrangements.find((each) => each.name === name).operator)),
  ]);

it('has a run for each piece of code that the table recommends', () => {
  const named = STOCK_ROWS.flatMap(({ instead = '' }) =>
    [...instead.matchAll(/`(.+?)`/g)].map(([, code]) => code),
  );
  expect(new Set(Object.keys(REPLACEMENTS))).toEqual(new Set(named));
});

describe.each([...Object.entries(REPLACEMENTS), ...keptInPace])('%s', (_, make) => {
  it('stops reading under a stalled consumer, and reads on when that recovers', async () => {
    const open = files();
    const stop = new AbortController();
    let stall = sleep(1000);
    const run = watch(drain(make(open), () => stall, { signal: stop.signal }));
    await advance(500);
    const { reads } = open.state;
    await advance(499);
    expect(open.state.reads).toBe(reads);
    expect(reads).toBeLessThan(20);

    stall = undefined;
    await advance(200);
    expect(open.state.reads).toBeGreaterThan(reads + 20);
    stop.abort();
    await advance(10);
    expect([run.state, open.state.open]).toEqual(['rejected', 0]);
  });

  it('has closed its sources by the time that an early exit is over', async () => {
    const open = files();
    const run = watch(collect(make(open).pipe(take(3))).then(({ length }) => [length, open.state.open]));
    await advance(100);
    expect([run.value, vi.getTimerCount()]).toEqual([[3, 0], 0]);
  });
});
