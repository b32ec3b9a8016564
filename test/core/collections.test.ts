import { describe, expect, it } from 'vitest';
import { DemandSignal } from '../../src/core/demand.js';
import { Entry, List } from '../../src/core/list.js';
import { Ring } from '../../src/core/ring.js';
import { numbers } from '../helpers.js';

describe('Ring', () => {
  it('keeps its order while it wraps, grows and shrinks', () => {
    const ring = new Ring<number>();
    const model: number[] = [];
    let next = 0;
    for (const [pushes, shifts] of [
      [3, 2],
      [3, 1],
      [6, 9],
      [3000, 2999],
      [2, 3],
      [5, 1],
    ]) {
      for (let i = 0; i < pushes; i++) {
        ring.push(next);
        model.push(next++);
      }
      expect(ring.toArray()).toEqual(model);
      for (let i = 0; i < shifts; i++) expect(ring.shift()).toBe(model.shift());
      expect([ring.length, ring.peek()]).toEqual([model.length, model[0]]);
    }
    expect(ring.pop()).toBe(model.pop());
    expect(ring.takeAll()).toEqual(model);
    expect([ring.length, ring.peek()]).toEqual([0, undefined]);
  });

  it('keeps no reference to an item that has left by either end', () => {
    const ring = new Ring<string>();
    ring.push('popped');
    ring.pop();
    expect(ring.peek()).toBeUndefined();
    for (const n of numbers(4)) {
      ring.push(`shifted ${n}`);
      ring.shift();
    }
    expect(ring.peek()).toBeUndefined();
  });
});

describe('List', () => {
  it('tells whether an entry is the only one in a list', () => {
    const [list, first] = [new List(), new Entry(1)];
    const alone = [first.alone];
    for (const entry of [first, new Entry(2)]) {
      list.push(entry);
      alone.push(first.alone);
    }
    expect(alone).toEqual([false, true, false]);
  });

  it('lets an entry leave from the middle, and keeps the place of one that is pushed again', () => {
    const list = new List<string>();
    const [a, b, c] = ['a', 'b', 'c'].map((item) => new Entry(item));
    for (const entry of [a, b, c, a]) list.push(entry);
    expect(list.toArray()).toEqual(['a', 'b', 'c']);
    b.leave();
    expect([a.listed, b.listed, list.first]).toEqual([true, false, 'a']);
    expect([list.shift(), list.shift(), list.shift()]).toEqual(['a', 'c', undefined]);
  });
});

describe('DemandSignal', () => {
  it('wakes its waiters in turn, one for each opening that the first closes again', () => {
    const demand = new DemandSignal(false);
    const woken: string[] = [];
    for (const name of 'abc') {
      const waiter = new Entry(() => {
        woken.push(name);
        demand.set(false);
        demand.wait(waiter);
      });
      demand.wait(waiter);
    }
    demand.set(false);
    for (let i = 0; i < 5; i++) demand.set(true);
    expect(woken.join('')).toBe('abcab');
  });

  it('puts a lone waiter behind one that came while it was being called', () => {
    const demand = new DemandSignal(false);
    const woken: string[] = [];
    const late = new Entry(() => void woken.push('late'));
    const lone = new Entry(() => {
      woken.push('lone');
      demand.set(false);
      demand.wait(late);
      demand.wait(lone);
    });
    demand.wait(lone);
    demand.set(true);
    demand.set(true);
    expect(woken).toEqual(['lone', 'late', 'lone']);
  });

  it('lets a lone waiter go, though another began to wait while it was being called', () => {
    const demand = new DemandSignal(false);
    const late = new Entry(() => {});
    const lone = new Entry(() => {
      demand.set(false);
      demand.wait(late);
    });
    demand.wait(lone);
    demand.set(true);
    expect([lone.listed, late.listed]).toEqual([false, true]);
  });

  it('keeps a waiter that waits again behind one that then leaves', () => {
    const demand = new DemandSignal(false);
    const second = new Entry(() => {});
    const first = new Entry(() => {
      demand.set(false);
      demand.wait(first);
      second.leave();
    });
    for (const waiter of [first, second]) demand.wait(waiter);
    demand.set(true);
    expect(first.listed).toBe(true);
  });

  it('keeps the stack flat when a waiter reopens it', () => {
    const demand = new DemandSignal(false);
    let wakes = 0;
    const waiter = new Entry(() => {
      demand.set(false);
      if (++wakes < 100_000) demand.wait(waiter);
      demand.set(true);
    });
    demand.wait(waiter);
    demand.set(true);
    expect(wakes).toBe(100_000);
    expect(waiter.listed).toBe(false);
  });
});
