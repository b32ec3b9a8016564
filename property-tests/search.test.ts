import fc from 'fast-check';
import { it } from 'vitest';
import { listedAgenda } from './harness/agenda.js';
import { record, scriptsOf, TASK_SHAPES } from './harness/script.js';
import { TICK, useWorld } from './harness/world.js';
import { Kinds } from './kinds.js';
import { type Pipeline, pipelines, run } from './pipeline.js';
import { check } from './seeded.js';
import type { ExpandSpec } from './subjects/expand.js';
import { READERS, SOURCES } from './subjects/index.js';
import { maybe, pickFrom, upTo } from './subjects/subject.js';
import { ANY_LIMITS, NUMERIC, taskFields } from './subjects/tasks.js';

useWorld();

const NODES = 16;

/**
 * Long, thin graphs with short cuts. In a dense one every node is soon found whatever the order,
 * so a depth that is too great would not show.
 */
const links = fc
  .array(fc.array(upTo(4, 1), { minLength: 1, maxLength: 2 }), { minLength: NODES, maxLength: NODES })
  .map((steps) => steps.map((some, node) => some.map((step) => node + step).filter((to) => to < NODES)));

const stage = record<ExpandSpec>({
  limits: fc.tuple(record({ kind: fc.constant('number' as const), size: upTo(4, 2) })),
  scripts: scriptsOf(['promise'], [0]),
  falsy: fc.constant(0),
  links,
  distinct: fc.constant(true),
  maxDepth: upTo(4, 2),
});

const choices = fc.array(upTo(5), { minLength: 20, maxLength: 20 });

it.each([
  ['ready', 'fromPull(array)', 0],
  ['late', 'fromPull(async iterable)', 4 * TICK],
])('visits what a breadth-first search would, with %s seeds', (_when, source, ms) => {
  const holds = async (spec: ExpandSpec, count: number, order: number[]) => {
    const pipeline = {
      source: [source, { count, falsy: 0, ms }],
      stages: [['expandBounded', spec]],
      consumer: ['collect', null],
      injections: [],
      primitiveAbort: false,
    } as const;
    await run(pipeline, listedAgenda(order));
  };
  return check(fc.asyncProperty(fc.noBias(stage), upTo(3, 1), choices, holds), 400);
});

/** Its tasks seldom fail, so that the search gets far enough for its frontier to matter. */
const troubled = record<ExpandSpec>({
  ...taskFields({ limits: fc.oneof(NUMERIC, ANY_LIMITS), perKey: 'sometimes', retry: 'sometimes' }),
  scripts: scriptsOf(TASK_SHAPES, [0, 0, 0, 0, 0, 0, 0, 1]),
  ordered: fc.constant(false),
  settle: fc.boolean(),
  links,
  distinct: fc.constant(true),
  maxDepth: fc.constantFrom(2, 3, 4, undefined),
  maxFrontier: maybe(upTo(4)),
  throwsAt: maybe(upTo(12), 1),
});

it('keeps the laws deep in a search, when its frontier overflows or distinctBy throws', async () => {
  const kinds = new Kinds([
    'distinctBy fails a seed',
    'distinctBy fails a parent',
    'frontier overflow',
    'level held back',
    'shorter way passed on',
    'child brought within reach',
  ]);
  const sources = pickFrom(SOURCES, [
    'fromPull(array)',
    'fromPull(async iterable)',
    'fromPull(unpaced Observable)',
  ]);
  const stages = fc.noBias(troubled).map((spec) => [['expandBounded', spec] as const]);
  const holds = async (pipeline: Pipeline, order: number[]) =>
    kinds.add(await run(pipeline, listedAgenda(order)));
  await check(fc.asyncProperty(pipelines(sources, stages, pickFrom(READERS), 120), choices, holds), 500);
  kinds.expectAllReached();
});
