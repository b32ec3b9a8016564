import { describe, expect, it } from 'vitest';
import { type ManualConsumer, manualConsumer } from 'rx-sluice/testing';
import { ChosenAgenda } from './harness/agenda.js';
import type { Edge } from './harness/edge.js';
import type { Script } from './harness/script.js';
import { useWorld, World } from './harness/world.js';
import { runWired } from './pipeline.js';
import { soaking } from './seeded.js';
import { abortable } from './subjects/passing.js';
import type { Consumer } from './subjects/consumers.js';
import { counting } from './subjects/sources.js';
import { wireMerge } from './subjects/tasks.js';

useWorld();

interface Case {
  readonly values: number;
  readonly limit: number;
  readonly ordered: boolean;
  /** The one cancellation, which comes at any point or never. */
  readonly cancel?: 'unsubscribe' | 'abortOn' | 'until';
  /** The value whose task fails. */
  readonly failing?: number;
  /** Whether demand stays open, opens and closes, or may also open for a single value. */
  readonly demand: 'open' | 'changing' | 'single too';
}

/** Walks the whole tree of choices, depth first, with one run for each leaf. Returns how many. */
async function everyOrder(run: (agenda: ChosenAgenda) => Promise<void>): Promise<number> {
  const path: { choice: number; among: number }[] = [];
  for (let runs = 1; ; runs++) {
    let depth = 0;
    await run(new ChosenAgenda((among) => (path[depth++] ??= { choice: 0, among }).choice));
    while (path.length && ++path[path.length - 1].choice === path[path.length - 1].among) path.pop();
    if (!path.length) return runs;
  }
}

/**
 * Offers a change of demand at every quiet moment. The only orders left out are those with two
 * changes that have nothing between them, of which there is no end.
 */
function restlessConsumer(input: Edge, { cancel, demand }: Case): Consumer {
  const { world } = input;
  let consumer: ManualConsumer<unknown>;
  let offers: (() => void)[] = [];
  let mayCancel = !!cancel;
  /** How many values had come when demand changed, if that was the last move. */
  let changedAt: number | undefined;
  const offer = (label: string, play: () => void) => offers.push(world.later(label, play));
  const change = (label: string, play: () => void) =>
    offer(label, () => {
      changedAt = consumer.values.length;
      play();
    });
  world.offer('unsubscribe', () => {
    world.cutShort = true;
    consumer.unsubscribe();
  });
  world.whenQuiet.push(() => {
    const mayChange = demand !== 'open' && changedAt !== consumer.values.length;
    for (const withdraw of offers) withdraw();
    offers = [];
    changedAt = undefined;
    if (consumer.state !== 'active') return;
    if (cancel && mayCancel) offer(cancel, () => ((mayCancel = false), world.action(cancel)()));
    if (!mayChange) return;
    if (consumer.isOpen) return void change('demand closes', () => consumer.close());
    change('demand opens', () => consumer.open());
    if (demand === 'single too') change('demand opens for one value', () => consumer.open(1));
  });
  return {
    start: () => void (consumer = manualConsumer(input.stream, { open: true })),
    finished: () => consumer.state !== 'active',
  };
}

function enumerate(small: Case): Promise<number> {
  const { values, limit, ordered, cancel, failing } = small;
  const scripts = Array.from({ length: 4 }, (_, i): Script => {
    const fails = Number(i === failing);
    return { shape: 'promise', results: 1, fails, failsLate: false, error: 0, ms: 0, obeys: false };
  });
  const limits = [{ kind: 'number', size: limit } as const];
  return everyOrder((agenda) => {
    const source = counting.wire(new World(agenda), { count: values, falsy: 0, ms: 0 }, 'the source');
    const spec = { limits, scripts, ordered, falsy: 0, until: cancel === 'until' };
    let last = wireMerge(source, spec, 'mergeBounded');
    if (cancel === 'abortOn') last = abortable.wire(last, null, 'abortOn');
    return runWired(last, restlessConsumer(last, small));
  });
}

/** Every size from 0 to `most` values, under every limit from 1 to 3. */
async function enumerateUpTo(most: number, rest: Omit<Case, 'values' | 'limit'>): Promise<number> {
  let runs = 0;
  for (let values = 0; values <= most; values++) {
    for (let limit = 1; limit <= 3; limit++) runs += await enumerate({ ...rest, values, limit });
  }
  return runs;
}

it('visits each order of task ends once', async () => {
  const orders = (values: number, limit: number) =>
    enumerate({ values, limit, ordered: false, demand: 'open' });
  expect([await orders(3, 3), await orders(4, 3), await orders(4, 2), await orders(4, 1)]).toEqual([
    3 * 2 * 1,
    3 * 3 * 2 * 1,
    2 * 2 * 2 * 1,
    1,
  ]);
});

describe.each([false, true])('mergeBounded with ordered: %s keeps the laws', (ordered) => {
  const demand = soaking ? 'single too' : 'changing';

  const most = soaking ? 4 : 3;

  it('in every order of task ends, demand changes and an unsubscription, for up to 4 values', async () => {
    expect(await enumerateUpTo(4, { ordered, cancel: 'unsubscribe', demand })).toBeGreaterThan(2000);
  });

  it.each(['abortOn', 'until'] as const)('in every such order with %s instead', async (cancel) => {
    expect(await enumerateUpTo(most, { ordered, cancel, demand: 'changing' })).toBeGreaterThan(200);
  });

  it('in every such order when any one task fails', async () => {
    for (let failing = 0; failing < most; failing++) {
      const runs = await enumerateUpTo(most, { ordered, cancel: 'unsubscribe', demand: 'changing', failing });
      expect(runs).toBeGreaterThan(100);
    }
  });
});
