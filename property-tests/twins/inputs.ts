// Where values come from: the sources of pipelines, and the tasks of their stages.
import * as rx from 'rxjs';
import { later } from './clock.js';
import type { Kit } from './kits.js';

/** Folds numbers into one, so that a value that is lost, repeated or moved changes the result. */
export const mix = (...values: number[]) => values.reduce((hash, value) => (hash * 31 + value + 1) % 1009, 7);

/** Differs from value to value, so that tasks overtake one another. */
const duration = (n: number) => (n * 5) % 13;

type Source = (kit: Kit, values: number[]) => rx.Observable<number>;

export const PACED_SOURCES: Record<string, Source> = {
  'a paced array': (kit, values) => kit.from(values),
  'a paced generator': (kit, values) => rx.defer(() => kit.from(generate(values))),
  'a paced async generator': (kit, values) => rx.defer(() => kit.from(trickle(values))),
  'a paced array that grows as it is read': (kit, values) =>
    rx.defer(() => {
      const todo = values.slice(0, 1);
      return kit.from(todo).pipe(rx.tap(() => todo.push(...values.slice(todo.length, todo.length + 1))));
    }),
};

export const UNPACED_SOURCES: Record<string, Source> = {
  'an unpaced array': (_, values) => rx.from(values),
  'an unpaced async generator': (_, values) => rx.defer(() => trickle(values)),
  'a Subject that sends in bursts': (_, values) =>
    rx.defer(() => {
      const subject = new rx.Subject<number>();
      values.forEach((value, index) => setTimeout(() => subject.next(value), 4 * Math.floor(index / 3)));
      setTimeout(() => subject.complete(), 2 * values.length);
      return subject;
    }),
};

export const SOURCES = { ...PACED_SOURCES, ...UNPACED_SOURCES };

type Task = (kit: Kit, n: number) => rx.ObservableInput<number>;

export const SINGLE_TASKS: Record<string, Task> = {
  'returns at once': (_, n) => rx.of(mix(n)),
  'is an async function': async (_, n) => mix(n),
  'takes a while': (_, n) => later(duration(n), mix(n)),
  'is a stock timer': (_, n) => rx.timer(duration(n)).pipe(rx.map(() => mix(n))),
  'reads a setting from a short inner': (kit, n) =>
    rx.of(n).pipe(rx.withLatestFrom(kit.from([1, 2]).pipe(kit.unpaced()), mix)),
  'leaves a paced inner early': (kit, n) => kit.from(trickle([n + 1, n])).pipe(rx.take(1)),
};

export const TASKS: Record<string, Task> = {
  ...SINGLE_TASKS,
  'returns an array, which may be empty': (_, n) => [n, mix(n)].slice(n % 3),
  'is a paced inner': (kit, n) => kit.from([n, mix(n)]),
  'is an async generator': (_, n) => trickle([n, mix(n)]),
  'streams on a stock interval': (_, n) =>
    rx.interval(1 + duration(n)).pipe(
      rx.take(2),
      rx.map((tick) => mix(n, tick)),
    ),
};

function* generate(values: number[]) {
  yield* values;
}

async function* trickle(values: number[]) {
  for (const value of values) yield value % 2 ? await later(duration(value), value) : value;
}
