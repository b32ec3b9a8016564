import { rmSync } from 'node:fs';
import fc from 'fast-check';
import { openFrontier } from 'rx-sluice/lmdb';
import { it } from 'vitest';
import { useStorePaths } from '../test/lmdb/helpers.js';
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

const newPath = useStorePaths();

/** Runs a pipeline whose one stage is `expandBounded`. */
type Runner = (pipeline: Pipeline, order: number[]) => Promise<Iterable<string>>;

const inMemory: Runner = (pipeline, order) => run(pipeline, listedAgenda(order));

const onDisk: Runner = async (pipeline, order) => {
  const path = newPath();
  const frontier = await openFrontier(path);
  try {
    const stages = pipeline.stages.map(
      ([name, spec]) => [name, { ...(spec as ExpandSpec), frontier }] as const,
    );
    return await inMemory({ ...pipeline, stages }, order);
  } finally {
    await frontier.close();
    rmSync(path, { recursive: true });
  }
};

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
  ['ready seeds', 'fromPull(array)', 0, inMemory, 400],
  ['late seeds', 'fromPull(async iterable)', 4 * TICK, inMemory, 400],
  ['ready seeds, on disk', 'fromPull(array)', 0, onDisk, 50],
  ['late seeds, on disk', 'fromPull(async iterable)', 4 * TICK, onDisk, 50],
])('visits what a breadth-first search would, with %s', (_when, source, ms, runner, runs) => {
  const holds = async (spec: ExpandSpec, count: number, order: number[]) => {
    const pipeline = {
      source: [source, { count, falsy: 0, ms }],
      stages: [['expandBounded', spec]],
      consumer: ['collect', null],
      injections: [],
      primitiveAbort: false,
    } as const;
    await runner(pipeline, order);
  };
  return check(fc.asyncProperty(fc.noBias(stage), upTo(3, 1), choices, holds), runs);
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

const TROUBLES = ['distinctBy fails a seed', 'distinctBy fails a parent', 'level held back'];

it.each([
  ['', inMemory, 500, ['frontier overflow', 'shorter way passed on', 'child brought within reach']],
  [', on disk', onDisk, 200, ['left on disk']],
])(
  'keeps the laws deep in a search, when its frontier overflows or distinctBy throws%s',
  async (_where, runner, runs, own) => {
    const kinds = new Kinds([...TROUBLES, ...own]);
    const sources = pickFrom(SOURCES, [
      'fromPull(array)',
      'fromPull(async iterable)',
      'fromPull(unpaced Observable)',
    ]);
    const stages = fc.noBias(troubled).map((spec) => [['expandBounded', spec] as const]);
    const holds = async (pipeline: Pipeline, order: number[]) => kinds.add(await runner(pipeline, order));
    await check(fc.asyncProperty(pipelines(sources, stages, pickFrom(READERS), 120), choices, holds), runs);
    kinds.expectAllReached();
  },
);
