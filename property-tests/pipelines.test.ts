import fc from 'fast-check';
import { it } from 'vitest';
import { scheduledAgenda } from './harness/agenda.js';
import { useWorld } from './harness/world.js';
import { Kinds } from './kinds.js';
import { type Pipeline, pipelines, run } from './pipeline.js';
import { check } from './seeded.js';
import { CONSUMERS, SOURCES, STAGES } from './subjects/index.js';
import { pickFrom } from './subjects/subject.js';

useWorld();

const each = (template: (word: string) => string, words: string) => words.split(', ').map(template);

const KINDS = [
  ...Object.keys({ ...SOURCES, ...STAGES, ...CONSUMERS }),
  'fanIn',
  ...each((name) => `stock ${name}`, 'map, filter, mergeMap, take, catchError, delay, tap'),
  ...each(
    (shape) => `task: ${shape}`,
    'promise, settledPromise, array, iterable, asyncIterable, observable, syncObservable, pacedObservable',
  ),
  ...each((kind) => `limit: ${kind}`, 'number, Semaphore, shared, RateLimit, Waves, AdaptiveLimit'),
  ...each((what) => `failing ${what}`, 'source, task, stream'),
  ...['abort', 'abortOn', 'until', 'unsubscribe', 'open', 'close', 'busy'].map(
    (action) => `injected ${action}`,
  ),
  ...each((action) => `re-entrant ${action}`, 'abort, until, unsubscribe, open, close, busy, resize'),
  ...each((place) => `call from ${place}`, 'task, a read, a delivery, a teardown, onDiscard, children, key'),
  ...each(
    (callback) => `throwing ${callback}`,
    'task, each, onDiscard, children, distinctBy, key, a stock operator',
  ),
  ...each((reason) => `discard: ${reason}`, 'overflow, stopped, aborted, failed'),
  'compared as far as it went',
  ...each((state) => `compared in order, ${state}`, 'completed, failed'),
  ...each((state) => `compared as a set, ${state}`, 'completed, failed'),
  'undefined as a value',
  'null as a value',
  'falsy error',
  'retry',
  'settled failure',
  'task aborted',
  'lookahead in use',
  'result waits for demand',
  'batch due by time',
  'grandchild',
  'late seed',
  'frontier overflow',
  'semaphore shrunk below its use',
  'full semaphore grown',
  ...each((what) => `${what} subscribed again`, 'source, stage'),
  'subscribed again during cleanup',
  'late branch',
  'one sink ends before another',
];

it('keeps the laws and the sequential model in whole pipelines, in any order of settling', async () => {
  const kinds = new Kinds(KINDS);
  const stages = fc.array(pickFrom(STAGES), { minLength: 2, maxLength: 4 });
  const generated = pipelines(pickFrom(SOURCES), stages, pickFrom(CONSUMERS), 60);
  const holds = async (pipeline: Pipeline, scheduler: fc.Scheduler) =>
    kinds.add(await run(pipeline, scheduledAgenda(scheduler)));
  await check(fc.asyncProperty(generated, fc.scheduler(), holds), 2000);
  kinds.expectAllReached();
});
