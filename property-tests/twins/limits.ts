// Each form takes a size, and gives a limit and options. A new line joins every property that uses its table.
import { AdaptiveLimit, CustomLimit, RateLimit, Semaphore } from 'rx-sluice';
import { LIMIT_FORMS } from '../../test/tasks/forms.js';

/** More than any generated case can use. */
export const WIDE = 100_000;

/** A stage with no limit on its slots starts nothing while a result waits, so `Infinity` must stay `Infinity`. */
const wider = (size: number) => Math.max(size, WIDE);
const oneKey = () => 'all';
const threeKeys = (value) => (typeof value === 'number' ? value % 3 : value);

/** Forms in which nothing but the size ever comes into play. */
export const EQUAL_FORMS = {
  ...LIMIT_FORMS,
  'a number beside a wide Semaphore': (size) => [[size, new Semaphore(wider(size))], {}],
  'a Semaphore beside a wide number': (size) => [[wider(size), new Semaphore(size)], {}],
  'a number beside a wide RateLimit': (size) => [[size, new RateLimit(WIDE, 1)], {}],
  'an AdaptiveLimit with one size': (size) => [
    size < Infinity ? new AdaptiveLimit({ min: size, max: size }) : size,
    {},
  ],
  'a number with a wide Semaphore for its key': (size) => [
    size,
    { perKey: { key: oneKey, limit: () => new Semaphore(WIDE) } },
  ],
  'a Semaphore with idle retry and perKey': (size) => [
    new Semaphore(size),
    { retry: () => undefined, perKey: { key: oneKey, limit: WIDE } },
  ],
  'a number beside a wide weighed rate': (size) => [[size, new RateLimit(WIDE, 1).weighed(() => 2)], {}],
  'a number with an idle timeout': (size) => [size, { timeout: 1e9 }],
  'a number with a key that never rests': (size) => [
    size,
    { perKey: { key: oneKey, limit: WIDE, pauseOnRetry: false } },
  ],
  'a number with a wide maxQueued': (size) => [size, { maxQueued: WIDE }],
};

/** Forms that leave no slot idle, but may start the waiting values in another order. */
export const REORDERING_FORMS = {
  'a number with a wide limit for each of three keys': (size) => [
    size,
    { perKey: { key: threeKeys, limit: WIDE } },
  ],
};

/** Forms that can make a value wait although a slot is free. */
export const DELAYING_FORMS = {
  'a tight RateLimit': (size) => [[size, new RateLimit(2, 9)], {}],
  'a tight perKey': (size) => [size, { perKey: { key: threeKeys, limit: 1 } }],
  'a tight weighed Semaphore': (size) => [
    [size, new Semaphore(3).weighed((value) => (typeof value === 'number' ? Math.abs(value % 4) : 1))],
    {},
  ],
  'a Semaphore that is paused at first': (size) => [pausedFor(6, new Semaphore(size)), {}],
  'a CustomLimit': (size) => [[size, new CustomLimit(async () => () => {})], {}],
  'an AdaptiveLimit that starts small': (size) => [new AdaptiveLimit({ max: size }), {}],
  'a Semaphore that other code holds at first': (size) => [heldFor(6, new Semaphore(size)), {}],
};

export const FORMS = { ...EQUAL_FORMS, ...REORDERING_FORMS, ...DELAYING_FORMS };

function pausedFor(ms: number, semaphore: Semaphore) {
  semaphore.pause(ms);
  return semaphore;
}

function heldFor(ms: number, semaphore: Semaphore) {
  const permit = semaphore.tryAcquire();
  setTimeout(() => permit.release(), ms);
  return semaphore;
}
