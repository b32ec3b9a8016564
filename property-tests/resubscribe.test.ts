import fc from 'fast-check';
import * as rx from 'rxjs';
import { it } from 'vitest';
import {
  abortOn,
  broadcast,
  bufferBounded,
  bufferDrain,
  expandBounded,
  fanIn,
  fromPausable,
  fromPoll,
  fromPull,
  keepPace,
  mergeBounded,
  Semaphore,
  type TaskContext,
  Waves,
  withPermit,
} from 'rx-sluice';
import { listedAgenda } from './harness/agenda.js';
import { Edge } from './harness/edge.js';
import { Feed, SHAPES } from './harness/feed.js';
import { record } from './harness/script.js';
import { TICK, useWorld, World } from './harness/world.js';
import { Kinds } from './kinds.js';
import { runWired } from './pipeline.js';
import { check } from './seeded.js';
import { READERS } from './subjects/index.js';
import { maybe, type Pick, pickFrom, upTo, wirePick } from './subjects/subject.js';

useWorld();

/** Every subscription reads 0, 1, 2…, so a key, an index or a value kept from the last would show. */
const COUNT = 4;
const upToCount = (count: number) => Array.from({ length: count }, (_, i) => i);

const SOURCES: Record<string, (open: () => Feed) => rx.Observable<unknown>> = {
  'fromPull(iterable)': (open) =>
    fromPull({ [Symbol.iterator]: () => SHAPES.iterable(open())[Symbol.iterator]() }),
  'fromPull(async iterable)': (open) =>
    fromPull({ [Symbol.asyncIterator]: () => SHAPES.asyncIterable(open())[Symbol.asyncIterator]() }),
  'fromPull(function)': (open) => fromPull(() => SHAPES.generator(open())),
  fanIn: (open) => fanIn([rx.EMPTY, fromPull(() => SHAPES.asyncIterable(open()))]),
  fromPausable: (open) =>
    fromPausable((observer) => {
      const sending = SHAPES.observable(open()).subscribe(observer);
      return { pause() {}, resume() {}, stop: () => sending.unsubscribe() };
    }),
  fromPoll(open) {
    let rows: Iterator<unknown>;
    const polled = fromPoll(() => [rows.next()], { capacity: 2, interval: TICK });
    const reopened = new rx.Observable<IteratorResult<unknown>>((subscriber) => {
      const feed = open();
      feed.open();
      rows = { next: () => feed.step() };
      subscriber.add(() => feed.settle());
      polled.subscribe(subscriber);
    });
    return reopened.pipe(
      rx.takeWhile((row) => !row.done),
      rx.map((row) => row.value),
    );
  },
};

type Task = (value: unknown, context: TaskContext) => Promise<unknown>;

/** Each passes its values on unchanged and in order. */
const STAGES: Record<string, (task: Task) => rx.OperatorFunction<unknown, unknown>> = {
  mergeBounded: (task) => mergeBounded(1, task),
  'mergeBounded, ordered': (task) => mergeBounded(3, task, { ordered: true }),
  'mergeBounded with limits': (task) =>
    mergeBounded([new Semaphore(2), new Waves(3, TICK)], task, { ordered: true }),
  'mergeBounded with perKey': (task) =>
    mergeBounded(3, task, { ordered: true, perKey: { key: (value) => Number(value) % 2, limit: 1 } }),
  expandBounded: (task) => expandBounded(1, task, { children: () => [], distinctBy: (value) => value }),
  'expandBounded by levels': (task) =>
    expandBounded(1, task, { children: () => [], distinctBy: (value) => value, maxDepth: 1 }),
  bufferDrain: () => rx.pipe(bufferDrain(3, { maxWait: TICK }), rx.concatAll(), bufferBounded(COUNT)),
  bufferBounded: () => bufferBounded(2),
  broadcast: () => (source) => rx.defer(() => broadcast(source, 1)[0]),
  keepPace: () => keepPace(rx.share()),
  abortOn: () => abortOn(new AbortController().signal),
  withPermit: () => withPermit(new Semaphore(1)),
};

interface Case {
  readonly source: string;
  readonly stages: readonly string[];
  readonly consumer: Pick;
  /** For each subscription but the last, the value that fails, and whether in a task if there is one. */
  readonly failures: readonly { readonly at: number; readonly inTask: boolean }[];
  readonly delay: number | undefined;
}

const cases = record<Case>({
  source: fc.constantFrom(...Object.keys(SOURCES)),
  stages: fc.array(fc.constantFrom(...Object.keys(STAGES)), { maxLength: 3 }),
  consumer: pickFrom(READERS),
  failures: fc.array(record({ at: upTo(COUNT - 1), inTask: fc.boolean() }), { minLength: 1, maxLength: 2 }),
  delay: maybe(fc.constant(TICK)),
});

function wire(world: World, { source, stages, failures, delay }: Case): Edge {
  const hasTask = stages.some((name) => name.includes('Bounded') && name !== 'bufferBounded');
  const failure = { error: 'error' };
  let subscriptions = 0;
  const failsAt = (inTask: boolean) => {
    const planned = failures[subscriptions - 1];
    return planned && (planned.inTask && hasTask) === inTask ? planned.at : undefined;
  };
  const open = () => {
    const at = failsAt(false);
    const plan = { values: upToCount(at ?? COUNT), failure: at === undefined ? undefined : failure, ms: 0 };
    return new Feed(world, `input ${subscriptions}`, plan);
  };
  const task: Task = (value, { index, signal }) => {
    world.expect(index === value, 'Model', 'a task', `for ${value} was given the index ${index}`);
    const plan = { values: [value], failure: value === failsAt(true) ? failure : undefined, ms: 0, signal };
    return SHAPES.promise(new Feed(world, `task ${value} of subscription ${subscriptions}`, plan));
  };
  const once = stages.reduce((above, name) => above.pipe(STAGES[name](task)), SOURCES[source](open));
  const numbered = (value: unknown, place: number) => `${place}:${value}`;
  const stream = rx
    .defer(() => (subscriptions++, once))
    .pipe(rx.retry({ count: failures.length, delay }), rx.map(numbered));
  const model = [...failures.map(({ at }) => at), COUNT].flatMap(upToCount).map(numbered);
  return new Edge(world, 'retry', stream, { model, ordered: true, paced: true });
}

it('starts afresh each time that the stock retry subscribes to the same pipeline again', async () => {
  const kinds = new Kinds([...Object.keys(SOURCES), ...Object.keys(STAGES)]);
  const holds = async (given: Case, order: number[]) => {
    const world = new World(listedAgenda(order));
    const last = wire(world, given);
    await runWired(last, wirePick(READERS, last, given.consumer));
    kinds.add([given.source, ...given.stages]);
  };
  await check(fc.asyncProperty(cases, fc.array(upTo(5), { maxLength: 30, size: 'max' }), holds), 400);
  kinds.expectAllReached();
});
