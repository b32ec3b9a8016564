import { Semaphore } from 'rx-sluice';
import { afterEach, expect, it, vi } from 'vitest';
import { Claim } from '../../src/limits/claim.js';
import { gateOf } from '../../src/limits/limit-set.js';
import { numbers } from '../helpers.js';

afterEach(() => void vi.restoreAllMocks());

it.each([
  ['one array', (both) => both],
  ['equal arrays', (both) => [...both]],
  ['arrays in either order', (both, n) => (n % 2 ? both : both.toReversed())],
])('moves a queue of claims for the same gates in one step, given %s', (_, gatesFor) => {
  const [a, b] = [new Semaphore(1), new Semaphore(1)].map(gateOf);
  const both = [a, b];
  const holder = new Claim([a], {});
  const claims = numbers(50).map((n) => new Claim(gatesFor(both, n), {}));
  const other = new Claim([b], {});
  const turns = vi.spyOn(Claim.prototype, 'takeTurn');
  holder.release();
  expect(turns).toHaveBeenCalledOnce();
  expect(b.queue.toArray().map((claim) => claims.indexOf(claim))).toEqual(numbers(50));
  other.release();
  expect(claims.map(({ state }) => state).slice(0, 2)).toEqual(['reserved', 'waiting']);
});

it('does not take a lighter claim along with a heavier one that another gate blocks', () => {
  const [a, b] = [new Semaphore(2), new Semaphore(2)].map(gateOf);
  const holder = new Claim([a], { weights: [2] });
  const claims = [2, 1].map((weight) => new Claim([a, b], { weights: [weight, weight] }));
  new Claim([b], {});
  const turns = vi.spyOn(Claim.prototype, 'takeTurn');
  holder.release();
  expect(turns.mock.contexts).toEqual(claims);
});
