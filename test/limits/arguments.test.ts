import { AdaptiveLimit, mergeBounded, RateLimit, Semaphore, Waves, withPermit } from 'rx-sluice';
import { expect, it } from 'vitest';

const lock = new Semaphore(1);
const task = () => [];
const LIMITS = 'a positive integer, Infinity, a Limit or an array of these';
const OBJECTS = 'a Limit, such as a Semaphore that subscribers share, or an array of them';
const SIZE = 'size must be an integer of at least 1, or Infinity';

it.each(
  [
    [() => new Semaphore(0), RangeError, `Semaphore: ${SIZE}, but got 0.`],
    [() => new Semaphore('2'), TypeError, `Semaphore: ${SIZE}, but got "2".`],
    [() => new Semaphore(1, null), TypeError, 'Semaphore: options must be an object, but got null.'],
    [() => new Semaphore(1, { name: 1 }), TypeError, 'Semaphore: name must be a string, but got 1.'],
    [() => lock.resize(1.5), RangeError, `Semaphore.resize: ${SIZE}, but got 1.5.`],
    [() => lock.acquire(2), TypeError, 'Semaphore.acquire: options must be an object, but got 2.'],
    [
      () => lock.acquire({ weight: -1 }),
      RangeError,
      'Semaphore.acquire: weight must be an integer of at least 0, but got -1.',
    ],
    [
      () => lock.acquire({ signal: {} }),
      TypeError,
      'Semaphore.acquire: signal must be an AbortSignal, but got an object.',
    ],
    [
      () => lock.tryAcquire({ weight: NaN }),
      RangeError,
      'Semaphore.tryAcquire: weight must be an integer of at least 0, but got NaN.',
    ],
    [() => lock.run(), TypeError, 'Semaphore.run: fn must be a function, but got undefined.'],
    [() => lock.run(task, 1), TypeError, 'Semaphore.run: options must be an object, but got 1.'],
    [
      () => new RateLimit(0.5, 1),
      RangeError,
      'RateLimit: count must be an integer of at least 1, but got 0.5.',
    ],
    [
      () => new RateLimit(1),
      TypeError,
      'RateLimit: period must be a finite number of at least 0, but got undefined.',
    ],
    [() => new RateLimit(1, 1, 'api'), TypeError, 'RateLimit: options must be an object, but got "api".'],
    [
      () => new Waves(Infinity, 1),
      RangeError,
      'Waves: size must be an integer of at least 1, but got Infinity.',
    ],
    [() => new Waves(1, -1), RangeError, 'Waves: pause must be a finite number of at least 0, but got -1.'],
    [() => new Waves(1, 1, { name: null }), TypeError, 'Waves: name must be a string, but got null.'],
    [() => new AdaptiveLimit(8), TypeError, 'AdaptiveLimit: options must be an object, but got 8.'],
    [
      () => new AdaptiveLimit({ min: 0 }),
      RangeError,
      'AdaptiveLimit: min must be an integer of at least 1, but got 0.',
    ],
    [
      () => new AdaptiveLimit({ min: 4, max: 3 }),
      RangeError,
      'AdaptiveLimit: max must be an integer of at least 4, or Infinity, but got 3.',
    ],
    [
      () => new AdaptiveLimit({ isOverload: 429 }),
      TypeError,
      'AdaptiveLimit: isOverload must be a function, but got 429.',
    ],
    [() => withPermit(4), TypeError, `withPermit: limit must be ${OBJECTS}, but got 4.`],
    [() => withPermit([lock, null]), TypeError, `withPermit: limit must be ${OBJECTS}, but got null.`],
    [() => withPermit([]), RangeError, `withPermit: limit must be ${OBJECTS}, but got [].`],
    [() => mergeBounded(0, task), RangeError, `mergeBounded: limit must be ${LIMITS}, but got 0.`],
    [
      () => mergeBounded([lock, 1.5], task),
      RangeError,
      `mergeBounded: limit must be ${LIMITS}, but got 1.5.`,
    ],
    [() => mergeBounded([], task), RangeError, `mergeBounded: limit must be ${LIMITS}, but got [].`],
    [() => mergeBounded('2', task), TypeError, `mergeBounded: limit must be ${LIMITS}, but got "2".`],
    [
      () => mergeBounded(undefined, task),
      TypeError,
      `mergeBounded: limit must be ${LIMITS}, but got undefined.`,
    ],
  ].map(([call, type, message]) => [message, type, call]),
)('throws at the call: %s', (message, type, call) => {
  expect(call).toThrow(type);
  expect(call).toThrow(new type(message));
  expect(lock.available).toBe(1);
});

it('refuses a weight where a limit counts tasks', () => {
  const acquire = () => new Waves(2, 1).acquire({ weight: 2 });
  expect(acquire).toThrow(RangeError);
  expect(acquire).toThrow('Waves.acquire: weight must be 1, as it counts tasks, but got 2.');
});

it('accepts Infinity where a size may be unbounded', () => {
  const pool = new Semaphore(1);
  pool.resize(Infinity);
  expect(pool.available).toBe(Infinity);
  expect(new AdaptiveLimit({ max: Infinity }).size).toBe(3);
});
