import fc from 'fast-check';
import type { Agenda } from './harness/agenda.js';
import type { Edge } from './harness/edge.js';
import { record } from './harness/script.js';
import { type Failure, nameOf } from './harness/values.js';
import { type Injection, World } from './harness/world.js';
import type { Consumer } from './subjects/consumers.js';
import { CONSUMERS, SOURCES, STAGES } from './subjects/index.js';
import { unbatched } from './subjects/passing.js';
import { type Pick, upTo, wirePick } from './subjects/subject.js';

export interface Pipeline {
  readonly source: Pick;
  readonly stages: readonly Pick[];
  readonly consumer: Pick;
  readonly injections: readonly Injection[];
  readonly primitiveAbort: boolean;
}

/** `points` is about how many points a run of this pipeline passes. */
export function pipelines(
  source: fc.Arbitrary<Pick>,
  stages: fc.Arbitrary<Pick[]>,
  consumer: fc.Arbitrary<Pick>,
  points: number,
): fc.Arbitrary<Pipeline> {
  const injection = record({ at: fc.oneof(upTo(points / 4), upTo(points)), action: fc.noBias(upTo(59)) });
  const injections = fc.array(injection, { maxLength: 4 });
  return record<Pipeline>({ source, stages, consumer, injections, primitiveAbort: fc.boolean() });
}

/** Runs a pipeline to its end, throws if it broke a law, and returns the kinds of case that it was. */
export async function run(pipeline: Pipeline, agenda: Agenda): Promise<Set<string>> {
  const world = new World(agenda, pipeline.injections, pipeline.primitiveAbort);
  let edge = wirePick(SOURCES, world, pipeline.source);
  pipeline.stages.forEach((stage, i) => (edge = wirePick(STAGES, unbatched(edge), stage, `(${i + 1}) `)));
  await runWired(edge, wirePick(CONSUMERS, edge, pipeline.consumer));
  return world.reached;
}

/** Adds the laws that are about the pipeline as a whole, and runs it. */
export function runWired(last: Edge, consumer: Consumer): Promise<void> {
  const { world } = last;
  world.whenQuiet.push(() => {
    const mayTime = !consumer.finished() || (world.detached && world.unsettled.size);
    world.expect(mayTime || !world.hasTimer, 'Clean exit', 'the pipeline', 'has ended and left a timer');
  });
  world.whenOver.unshift(() => world.expect(consumer.finished(), 'Completion', 'the pipeline', 'hangs'));
  world.whenOver.push(() => {
    const [work] = world.unsettled;
    world.expect(!work, 'Clean exit', `${work?.label}`, 'was never closed');
    if (!world.offModel) (consumer.compared?.() ?? [last]).forEach(compareWithModel);
  });
  return world.run(() => consumer.start());
}

function compareWithModel({ world, promises, state, error, values }: Edge) {
  const expected: string[] = [];
  let failure: Failure | undefined;
  try {
    for (const value of promises.model) expected.push(nameOf(value));
  } catch (thrown) {
    failure = { error: thrown };
  }
  const actual = values.flat().map(nameOf);
  const agrees = (holds: unknown, what: string) => {
    if (holds) return;
    const ending = failure ? `, then ${nameOf(failure.error)}` : '';
    world.expect(false, 'Model', 'the pipeline', `${what}. The model gives [${expected.join(' ')}]${ending}`);
  };

  if (promises.ordered)
    agrees(
      actual.every((name, i) => name === expected[i]),
      'gave other values',
    );
  else if (!failure)
    agrees(
      actual.every((name) => expected.includes(name)),
      'gave other values',
    );
  agrees(new Set(actual).size === actual.length, 'gave a value twice');
  if (world.cutShort) return world.reach('compared as far as it went');

  agrees(state === (failure ? 'failed' : 'completed'), `ended as ${state}`);
  if (promises.ordered || !failure) agrees(actual.length === expected.length, 'gave too few values');
  if (promises.ordered && failure) agrees(Object.is(error, failure.error), 'failed with another error');
  world.reach(`compared ${promises.ordered ? 'in order' : 'as a set'}, ${state}`);
}
