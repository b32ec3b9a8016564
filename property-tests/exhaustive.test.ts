import { describe, expect, it } from 'vitest';
import { enumerate, itKeepsTheLawsInEveryOrder } from './enumeration.js';
import { useWorld } from './harness/world.js';

useWorld();

it('visits each order of task ends once', async () => {
  const orders = (values: number, limit: number) =>
    enumerate({ values, limit, ordered: false, demand: 'open' });
  expect([await orders(3, 3), await orders(4, 3), await orders(4, 2), await orders(4, 1)]).toEqual([
    3 * 2 * 1,
    3 * 3 * 2 * 1,
    2 * 2 * 2 * 1,
    1,
  ]);
});

describe('mergeBounded keeps the laws', () => itKeepsTheLawsInEveryOrder(false));
