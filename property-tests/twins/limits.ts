// Each form takes a size, and gives a limit and options. A new line joins every property that uses its table.
import { AdaptiveLimit, RateLimit, Semaphore } from 'rx-sluice';
import { LIMIT_FORMS } from '../../test/tasks/forms.js';

/** Stands for `Infinity` where a limit needs a finite size. */
const WIDE = 100_000;

const finite = (size: number) => Math.min(size, WIDE);
const oneKey = () => 'all';
const threeKeys = (value) => (typeof value === 'number' ? value % 3 : value);

/** Forms in which nothing but the size ever comes into play. */
export const EQUAL_FORMS = {
  ...LIMIT_FORMS,
  'a number beside a wide Semaphore': (size) => [[size, new Semaphore(WIDE)], {}],
  'a Semaphore beside a wide number': (size) => [[WIDE, new Semaphore(size)], {}],
  'a number beside a wide RateLimit': (size) => [[size, new RateLimit(WIDE, 1)], {}],
  'an AdaptiveLimit with one size': (size) => [
    new AdaptiveLimit({ min: finite(size), max: finite(size) }),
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
  'an AdaptiveLimit that starts small': (size) => [new AdaptiveLimit({ max: size }), {}],
  'a Semaphore that other code holds at first': (size) => [heldFor(6, new Semaphore(size)), {}],
};

export const FORMS = { ...EQUAL_FORMS, ...REORDERING_FORMS, ...DELAYING_FORMS };

function heldFor(ms: number, semaphore: Semaphore) {
  const permit = semaphore.tryAcquire();
  setTimeout(() => permit.release(), ms);
  return semaphore;
}
