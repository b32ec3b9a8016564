import fc from 'fast-check';
import { from as ix } from 'ix/iterable';
import { flatMap } from 'ix/iterable/operators';
import { map, type Observable, tap } from 'rxjs';
import { fromPull, mergeBounded } from 'rx-sluice';
import type { Edge } from '../harness/edge.js';
import type { Shape } from '../harness/feed.js';
import { type LimitSpec, limitOf, paused, weighed } from '../harness/meter.js';
import {
  duration,
  falsyBits,
  rarely,
  record,
  scriptsOf,
  TASK_SHAPES,
  WHOLE_SHAPES,
} from '../harness/script.js';
import { TaskBook } from '../harness/task-book.js';
import { resultsOf, type TaskSpec } from '../harness/task-plan.js';
import { maybe, subject, upTo } from './subject.js';

const absent = fc.constant(undefined);
const oneOf = (...kinds: LimitSpec['kind'][]) => fc.tuple(limitOf(...kinds));
const anyLimit = limitOf('number', 'Semaphore', 'RateLimit', 'Waves');

export const NUMERIC = oneOf('number', 'number', 'number', 'Infinity');
export const ANY_LIMITS = fc.array(anyLimit, { minLength: 1, maxLength: 2 });
export const withLimit = (kind: LimitSpec['kind']) =>
  fc.oneof(oneOf(kind), fc.tuple(limitOf(kind), anyLimit));

interface Features {
  readonly limits: fc.Arbitrary<readonly LimitSpec[]>;
  readonly perKey?: 'always' | 'sometimes';
  readonly retry?: 'always' | 'sometimes';
  readonly keyLimit?: fc.Arbitrary<LimitSpec>;
  readonly priority?: boolean;
  readonly shapes?: readonly Shape[];
}

/** A streaming task that shares a limit with a stage below it is one of the circular waits. */
export const SHARED: Features = { limits: withLimit('shared'), shapes: WHOLE_SHAPES, retry: 'sometimes' };

const quotaLimit = fc.oneof(
  anyLimit,
  limitOf('CustomLimit'),
  weighed,
  paused('Semaphore', 'RateLimit', 'Waves', 'CustomLimit'),
);

/** Every feature, with `limit` as the first of the stage's limits. */
export const quotas = (limit = quotaLimit): Features => ({
  limits: fc.oneof(fc.tuple(limit), fc.tuple(limit, quotaLimit)),
  keyLimit: quotaLimit,
  perKey: 'sometimes',
  retry: 'sometimes',
});

export function taskFields({ limits, perKey, retry, priority, keyLimit, shapes = TASK_SHAPES }: Features) {
  const use = <T>(when: Features['retry'], arbitrary: fc.Arbitrary<T>) =>
    when === 'always' ? arbitrary : when ? maybe(arbitrary) : absent;
  keyLimit ??= limitOf('number', 'number', 'Semaphore', 'RateLimit', 'Waves');
  return {
    limits,
    scripts: scriptsOf(shapes, retry ? [0, 0, 0, 0, 1, 1, 2] : [0, 0, 0, 0, 0, 0, 1]),
    falsy: falsyBits,
    ordered: priority ? absent : fc.boolean(),
    ranks: priority ? upTo(4, 2) : absent,
    settle: rarely,
    failFast: fc.constantFrom(false, false, false, false, false, true),
    until: rarely,
    lookahead: maybe(upTo(3)),
    maxQueued: maybe(upTo(2), 7),
    perKey: use(perKey, record({ keys: upTo(3, 1), limit: keyLimit, pauseOnRetry: maybe(fc.boolean()) })),
    retry: use(retry, record({ attempts: upTo(3, 2), ms: duration })),
  };
}

function follow(input: Edge, spec: TaskSpec, who: string) {
  const book = new TaskBook(who, input, spec);
  input.onValue.push((value, asked) => {
    book.take(value);
    if (asked) book.laws.asked();
  });
  const model = ix(input.promises.model).pipe(flatMap((value) => resultsOf(value, spec, book.mint)));
  const ordered = input.promises.ordered && !!spec.ordered && !spec.failFast;
  return { book, promises: { model, ordered }, itemOf: (value: unknown) => book.items.get(value)! };
}

export function wireMerge(input: Edge, spec: TaskSpec, who: string): Edge {
  const { book, promises, itemOf } = follow(input, spec, who);
  const options = { ...book.options(itemOf), ordered: spec.ordered };
  const stage = mergeBounded(book.limits, (value, context) => book.task(itemOf(value), context), options);
  return book.watch(input.stream.pipe(stage), itemOf, promises);
}

/** The form with no task. Each value becomes an Observable that runs its task when subscribed. */
function wireFlatten(input: Edge, spec: TaskSpec, who: string): Edge {
  const { book, promises } = follow(input, spec, who);
  const values = new Map<unknown, unknown>();
  const itemOf = (inner: unknown) => book.items.get(values.get(inner))!;
  const toInner = (value: unknown) => {
    const inner: Observable<unknown> = fromPull((signal) => book.task(itemOf(inner), { signal }, true)).pipe(
      tap({ unsubscribe: () => (itemOf(inner).unsubscribed = true) }),
    );
    values.set(inner, value);
    itemOf(inner).arrivingHot = true;
    queueMicrotask(() => (book.items.get(value)!.arrivingHot = false));
    return inner;
  };
  const stage = mergeBounded(book.limits, { ...book.options(itemOf), ordered: spec.ordered });
  return book.watch(input.stream.pipe(map(toInner), stage), itemOf, promises);
}

export const merge = (features: Features, weight?: number) =>
  subject(record<TaskSpec>(taskFields(features)), wireMerge, weight);

export const flatten = (features: Features) => subject(record<TaskSpec>(taskFields(features)), wireFlatten);
