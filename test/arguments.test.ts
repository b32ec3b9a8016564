import { EMPTY } from 'rxjs';
import * as sluice from 'rx-sluice';
import { toIx } from 'rx-sluice/ix';
import { expect, it } from 'vitest';

const task = () => [];
const LIMIT = 'limit must be a positive integer, Infinity, a Limit or an array of these';
const COUNT = (min) => `must be an integer of at least ${min}, or Infinity`;
const merge = (options) => ['mergeBounded', [1, task, options]];
const expand = (options) => ['expandBounded', [1, task, { children: task, ...options }]];

it.each([
  ['mergeBounded', [0, task], RangeError, `${LIMIT}, but got 0`],
  ['mergeBounded', [1.5], RangeError, `${LIMIT}, but got 1.5`],
  ['mergeBounded', [NaN], RangeError, `${LIMIT}, but got NaN`],
  ['mergeBounded', [[2, -1]], RangeError, `${LIMIT}, but got -1`],
  ['mergeBounded', [[]], RangeError, `${LIMIT}, but got []`],
  ['mergeBounded', ['4'], TypeError, `${LIMIT}, but got "4"`],
  ['mergeBounded', [task, 4], TypeError, `${LIMIT}, but got a function`],
  ['mergeBounded', [Object.create(null)], TypeError, `${LIMIT}, but got an object`],
  ['mergeBounded', [], TypeError, `${LIMIT}, but got undefined`],
  ['mergeBounded', [1, 'task'], TypeError, 'task must be a function, but got "task"'],
  ['mergeBounded', [1, undefined, {}], TypeError, 'task must be a function, but got undefined'],
  ['mergeBounded', [Promise.resolve(1)], TypeError, `${LIMIT}, but got a promise`],
  ['mergeBounded', [1, null], TypeError, 'options must be an object, but got null'],
  [...merge(4), TypeError, 'options must be an object, but got 4'],
  [...merge({ ordered: 1 }), TypeError, 'ordered must be a boolean, but got 1'],
  [...merge({ settle: [1] }), TypeError, 'settle must be a boolean, but got an array'],
  [...merge({ failFast: null }), TypeError, 'failFast must be a boolean, but got null'],
  [...merge({ retry: 3 }), TypeError, 'retry must be a function, but got 3'],
  [...merge({ until: new AbortController() }), TypeError, 'until must be an AbortSignal, but got an object'],
  [...merge({ lookahead: -1 }), RangeError, `lookahead ${COUNT(0)}, but got -1`],
  [...merge({ maxQueued: '9' }), TypeError, `maxQueued ${COUNT(0)}, but got "9"`],
  [...merge({ onDiscard: true }), TypeError, 'onDiscard must be a function, but got true'],
  [...merge({ name: Symbol('s') }), TypeError, 'name must be a string, but got Symbol(s)'],
  [...merge({ perKey: 2 }), TypeError, 'perKey must be an object, but got 2'],
  [...merge({ perKey: { limit: 1 } }), TypeError, 'perKey.key must be a function, but got undefined'],
  [...merge({ perKey: { key: task, limit: 0 } }), RangeError, `perKey.limit ${COUNT(1)}, but got 0`],
  ['expandBounded', [1, task], TypeError, 'options must be an object, but got undefined'],
  ['expandBounded', [1, 2, { children: task }], TypeError, 'task must be a function, but got 2'],
  [...expand({ children: undefined }), TypeError, 'children must be a function, but got undefined'],
  [...expand({ distinctBy: 'url' }), TypeError, 'distinctBy must be a function, but got "url"'],
  [...expand({ maxDepth: -1 }), RangeError, `maxDepth ${COUNT(0)}, but got -1`],
  [...expand({ maxFrontier: 0.5 }), RangeError, `maxFrontier ${COUNT(0)}, but got 0.5`],
  [
    ...expand({ ordered: true }),
    TypeError,
    'ordered must be left out, as only mergeBounded has it, but got true',
  ],
  ['bufferDrain', [0], RangeError, `size ${COUNT(1)}, but got 0`],
  ['bufferDrain', [1, 100], TypeError, 'options must be an object, but got 100'],
  ['bufferDrain', [1, { maxWait: -1 }], RangeError, 'maxWait must be a number of at least 0, but got -1'],
  ['bufferDrain', [1, { maxWait: '1' }], TypeError, 'maxWait must be a number of at least 0, but got "1"'],
  ['bufferDrain', [1, { weigh: 1 }], TypeError, 'weigh must be a function, but got 1'],
  [
    'bufferDrain',
    [1, { maxWeight: 0, weigh: task }],
    RangeError,
    'maxWeight must be a number above 0, but got 0',
  ],
  [
    'bufferDrain',
    [1, { maxWeight: '1', weigh: task }],
    TypeError,
    'maxWeight must be a number above 0, but got "1"',
  ],
  [
    'bufferDrain',
    [1, { maxWeight: 1 }],
    TypeError,
    'weigh, which maxWeight needs, must be a function, but got undefined',
  ],
  ['bufferDrain', [1, { by: 'id' }], TypeError, 'by must be a function, but got "id"'],
  ['bufferDrain', [1, { by: task, maxKeys: 0 }], RangeError, `maxKeys ${COUNT(1)}, but got 0`],
  [
    'bufferDrain',
    [1, { maxKeys: 2 }],
    TypeError,
    'by, which maxKeys needs, must be a function, but got undefined',
  ],
  ['bufferBounded', [1, { latestBy: 'id' }], TypeError, 'latestBy must be a function, but got "id"'],
  ['bufferBounded', [1, { weigh: 1 }], TypeError, 'weigh must be a function, but got 1'],
  [
    'bufferBounded',
    [1, { maxWeight: NaN, weigh: task }],
    RangeError,
    'maxWeight must be a number above 0, but got NaN',
  ],
  [
    'bufferBounded',
    [1, { maxWeight: 1 }],
    TypeError,
    'weigh, which maxWeight needs, must be a function, but got undefined',
  ],
  ['zipBounded', [EMPTY], TypeError, 'inputs must be an array or other iterable, but got an object'],
  ['zipBounded', [EMPTY, EMPTY], TypeError, 'inputs must be an array or other iterable, but got an object'],
  [
    'zipBounded',
    [[EMPTY, 1]],
    TypeError,
    'inputs[1] must be an Observable, promise, array, iterable, async iterable or stream, but got 1',
  ],
  ['zipBounded', [[], null], TypeError, 'options must be an object, but got null'],
  ['zipBounded', [[], { maxQueued: -1 }], RangeError, `maxQueued ${COUNT(0)}, but got -1`],
  ['fanIn', [[], { compare: true }], TypeError, 'compare must be a function, but got true'],
  [
    'fromPoll',
    [task, { capacity: 1, interval: 1, eager: 1 }],
    TypeError,
    'eager must be a boolean, but got 1',
  ],
  ['bufferBounded', [Infinity], RangeError, 'capacity must be an integer of at least 0, but got Infinity'],
  ['bufferBounded', [1, null], TypeError, 'options must be an object, but got null'],
  [
    'bufferBounded',
    [1, { overflow: 'drop' }],
    RangeError,
    `overflow must be 'error', 'drop-oldest' or 'drop-newest', but got "drop"`,
  ],
  [
    'bufferBounded',
    [1, { overflow: 1 }],
    TypeError,
    `overflow must be 'error', 'drop-oldest' or 'drop-newest', but got 1`,
  ],
  [
    'fromPull',
    [null],
    TypeError,
    'input must be an Observable, promise, array, iterable, async iterable or stream, or a function, but got null',
  ],
  ['fromPull', [[], 1], TypeError, 'options must be an object, but got 1'],
  ['fromPull', [[], { until: null }], TypeError, 'until must be an AbortSignal, but got null'],
  ['fromPausable', [{}], TypeError, 'setUp must be a function, but got an object'],
  ['fromPausable', [task, { maxQueued: -1 }], RangeError, `maxQueued ${COUNT(0)}, but got -1`],
  ['abortOn', [], TypeError, 'signal must be an AbortSignal, but got undefined'],
  ['abortOn', [{}], TypeError, 'signal must be an AbortSignal, but got an object'],
  ['keepPace', [EMPTY], TypeError, 'operator must be a function, but got an object'],
  ['drain', [[1]], TypeError, 'source must be an Observable, but got an array'],
  ['drain', [EMPTY, {}], TypeError, 'each must be a function, but got an object'],
  ['collect', [EMPTY, { grace: NaN }], RangeError, 'grace must be a number of at least 0, but got NaN'],
  ['toAsyncIterable', [EMPTY, { signal: true }], TypeError, 'signal must be an AbortSignal, but got true'],
  ['toReadableStream', [EMPTY, 1], TypeError, 'options must be an object, but got 1'],
  [
    'toIx',
    [EMPTY, { signal: AbortSignal.abort() }],
    TypeError,
    'signal must be left out, and passed to the Ix function that reads, but got an object',
  ],
  ['toIx', [1], TypeError, 'source must be an Observable, but got 1'],
])('%s refuses a bad argument at the call: %$', (name, args, type, message) => {
  expect(() => ({ ...sluice, toIx })[name](...args)).toThrow(new type(`${name}: ${message}.`));
});

it('takes Infinity wherever it means no limit', () => {
  const unlimited = { lookahead: Infinity, maxQueued: Infinity, maxDepth: Infinity, maxFrontier: Infinity };
  const perKey = { key: task, limit: Infinity };
  expect(sluice.expandBounded(Infinity, task, { children: task, perKey, ...unlimited })).toBeTypeOf(
    'function',
  );
  expect(sluice.bufferDrain(Infinity, { maxWait: Infinity })).toBeTypeOf('function');
});
