import { expect, it } from 'vitest';
import { ifStackAllows } from '../../src/core/stack.js';

it('endings nest 100 deep and no deeper, also after one has thrown', () => {
  const depthFrom = (depth) => {
    let deepest = depth;
    const allowed = ifStackAllows(() => (deepest = depthFrom(depth + 1)));
    expect(allowed).toBe(deepest > depth);
    return deepest;
  };
  expect(depthFrom(0)).toBe(100);
  const thrower = () => {
    throw new Error('teardown');
  };
  expect(() => ifStackAllows(thrower)).toThrow('teardown');
  expect(depthFrom(0)).toBe(100);
});

it('a recursion between endings is stopped late, and before the stack runs out', () => {
  const recurse = (depth) => (ifStackAllows(() => {}) ? recurse(depth + 1) : depth);
  expect(recurse(0)).toBeGreaterThan(1000);
});
