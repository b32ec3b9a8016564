import {
  concatWith,
  from,
  groupBy,
  identity,
  ignoreElements,
  interval,
  map,
  pipe,
  Subject,
  timer,
  window,
  windowTime,
  windowWhen,
} from 'rxjs';
import { TestScheduler } from 'rxjs/testing';
import { collect, fromPull, mergeBounded } from 'rx-sluice';
import { describe, expect, it } from 'vitest';
import { numbers, settle, useVirtualTime } from '../helpers.js';
import { STAGES, subscribed } from './forms.js';

// Each of these completes its window, and only then forgets it or opens the next.
const WINDOWS = [
  ['windowTime', () => windowTime(10)],
  ['window', () => window(interval(10))],
  ['windowWhen', () => windowWhen(() => timer(10))],
  [
    'windowTime and a map',
    () =>
      pipe(
        windowTime(10),
        map((values) => values.pipe(map(identity))),
      ),
  ],
];

/** The first window lingers, and takes the spare slot until 25. Later ones free theirs as they close. */
const firstLingers = (values, { index }) =>
  index ? values : values.pipe(concatWith(timer(15).pipe(ignoreElements())));

/** A paced source whose values are ready from 12 on, when both slots are taken. */
const late = () => timer(12).pipe(mergeBounded(1, () => numbers(5)));

describe.each(STAGES)('%s sends no value into the gap', (_, stage) => {
  useVirtualTime();

  it.each(WINDOWS)('between two windows of %s', async (_, split) => {
    const { value } = await settle(collect(late().pipe(split(), stage(2, firstLingers))));
    expect(value).toEqual(numbers(5));
  });

  it('between the end of a group and its removal', async () => {
    const groups = fromPull(numbers(5)).pipe(groupBy(() => 'all', { duration: () => timer(10) }));
    expect((await settle(collect(groups.pipe(stage(1, identity))))).value).toEqual(numbers(5));
  });
});

it('the source goes on in the same frame of a marble test', () => {
  new TestScheduler((actual, expected) => expect(actual).toEqual(expected)).run(({ expectObservable }) => {
    const groups = fromPull([...'abc']).pipe(groupBy(() => 'all', { duration: () => timer(4) }));
    expectObservable(groups.pipe(mergeBounded(1))).toBe('a---b---(c|)');
  });
});

it.each([
  ['a Subject', identity],
  ['a piped Subject', (inner) => inner.pipe(map(identity))],
])('the end of %s, which is no window, lets the source go on at once', (_, wrap) => {
  const inners = [new Subject(), new Subject()];
  const seen = subscribed(fromPull(inners).pipe(map(wrap), mergeBounded(1)));
  inners[0].complete();
  inners[1].next('second');
  expect(seen.values).toEqual(['second']);
});

it.each(STAGES)('%s takes values that throw when they are looked at', async (_, stage) => {
  const strict = () =>
    new Proxy(
      {},
      {
        get(_, name) {
          throw new Error(`There is no ${String(name)}.`);
        },
      },
    );
  const task = (_, { index }) => (index % 2 ? [index] : Promise.resolve(index));
  const values = from([strict(), strict(), strict()]);
  expect(await collect(values.pipe(stage(1, task)))).toEqual([0, 1, 2]);
});
