import { expect, it } from 'vitest';
import { type ManualConsumer, manualConsumer } from 'rx-sluice/testing';
import { ChosenAgenda } from './harness/agenda.js';
import type { Edge } from './harness/edge.js';
import type { Script } from './harness/script.js';
import { World } from './harness/world.js';
import { runWired } from './pipeline.js';
import { soaking } from './seeded.js';
import { abortable } from './subjects/passing.js';
import type { Consumer } from './subjects/consumers.js';
import { counting } from './subjects/sources.js';
import { wireMerge } from './subjects/tasks.js';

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

export function enumerate(small: Case): Promise<number> {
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

/** Every size up to 4 values that has the failing one, under every limit from 1 to 3. */
async function enumerateAll(rest: Omit<Case, 'values' | 'limit'>): Promise<number> {
  let runs = 0;
  for (let values = (rest.failing ?? -1) + 1; values <= 4; values++) {
    for (let limit = 1; limit <= 3; limit++) runs += await enumerate({ ...rest, values, limit });
  }
  return runs;
}

/** Declares the tests. Each value of `ordered` has a file, so that two workers can share the load. */
export function itKeepsTheLawsInEveryOrder(ordered: boolean) {
  it('in every order of task ends, demand changes and an unsubscription, for up to 4 values', async () => {
    const demand = soaking ? 'single too' : 'changing';
    expect(await enumerateAll({ ordered, cancel: 'unsubscribe', demand })).toBeGreaterThan(2000);
  });

  it.each(['abortOn', 'until'] as const)('in every such order with %s instead', async (cancel) => {
    expect(await enumerateAll({ ordered, cancel, demand: 'changing' })).toBeGreaterThan(2000);
  });

  it.each([0, 1, 2, 3])('in every such order when task %i fails', async (failing) => {
    const runs = await enumerateAll({ ordered, cancel: 'unsubscribe', demand: 'changing', failing });
    expect(runs).toBeGreaterThan(100);
  });
}
