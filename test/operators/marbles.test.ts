import { mergeAll, mergeMap, of } from 'rxjs';
import { TestScheduler } from 'rxjs/testing';
import { bufferBounded, bufferDrain, expandBounded, fromPull, mergeBounded } from 'rx-sluice';
import { describe, expect, it } from 'vitest';

const marbles = (test) => () =>
  new TestScheduler((actual, expected) => expect(actual).toEqual(expected)).run(test);

describe('mergeBounded with failFast', () => {
  const cases = [
    ['-a-b-c-d|', '---x--y|'],
    ['(abcd)--|', '(xy|)'],
    ['-a-b-c-#', '--x---y|'],
    ['-a-b-c--|', '-x---#'],
    ['-ab-c', '--|'],
    ['|', '-x|'],
  ];

  describe.each([1, 2, Infinity])('at a limit of %d', (limit) => {
    it.for(cases)('has the timing of mergeMap for %s with inners %s', ([outer, inner]) =>
      marbles(({ cold, hot, expectObservable, flush }) => {
        const source = hot(outer);
        const [ours, theirs] = [0, 1].map(() => {
          const inners = [];
          const task = (value, index) => (inners[index] = cold(inner, { x: `${value}x`, y: `${value}y` }));
          return { inners, task };
        });
        expectObservable(
          source.pipe(mergeBounded(limit, (value, { index }) => ours.task(value, index), { failFast: true })),
        ).toEqual(source.pipe(mergeMap(theirs.task, limit)));
        flush();
        const logs = ({ inners }) => inners.map(({ subscriptions }) => subscriptions);
        expect(logs(ours)).toEqual(logs(theirs));
      })(),
    );
  });

  it(
    'flattens as mergeAll does',
    marbles(({ cold, expectObservable }) => {
      const inputs = cold('a-b-c|', { a: cold('--x--y|'), b: ['z'], c: cold('-w|') });
      expectObservable(inputs.pipe(mergeBounded(1))).toEqual(inputs.pipe(mergeAll(1)));
    }),
  );
});

it(
  'mergeBounded holds the error of its source behind the running task',
  marbles(({ cold, expectObservable }) => {
    expectObservable(cold('a#').pipe(mergeBounded(1, () => cold('---x|')))).toBe('---x#');
  }),
);

it(
  'mergeBounded, ordered, holds later results for the first',
  marbles(({ cold, expectObservable }) => {
    const tasks = { a: cold('-----(A|)'), b: cold('-(B|)'), c: cold('----------(C|)') };
    const ordered = fromPull(['a', 'b', 'c']).pipe(mergeBounded(2, (key) => tasks[key], { ordered: true }));
    expectObservable(ordered).toBe('-----(AB)--(C|)');
  }),
);

it(
  'expandBounded completes when nothing is queued or running',
  marbles(({ cold, expectObservable }) => {
    const graph = { a: ['b', 'c'], b: ['d'], c: [], d: [] };
    const visits = of('a').pipe(
      expandBounded(1, (node) => cold('--(x|)', { x: node }), { children: (node) => graph[node] }),
    );
    expectObservable(visits).toBe('--a-b-c-(d|)');
  }),
);

it(
  'bufferDrain emits the open batch before an error',
  marbles(({ cold, expectObservable }) => {
    expectObservable(cold('-a-b-c-d-#').pipe(bufferDrain(3))).toBe('-----x---(y#)', {
      x: ['a', 'b', 'c'],
      y: ['d'],
    });
  }),
);

it(
  'bufferDrain counts maxWait from the first value of each batch',
  marbles(({ cold, expectObservable }) => {
    const batches = cold('--a-b-----c------|').pipe(bufferDrain(9, { maxWait: 4 }));
    expectObservable(batches).toBe('------x-------y--|', { x: ['a', 'b'], y: ['c'] });
  }),
);

it(
  'bufferBounded changes no timing under an open demand',
  marbles(({ cold, expectObservable }) => {
    expectObservable(cold('-(ab)-c#').pipe(bufferBounded(1))).toBe('-(ab)-c#');
  }),
);
