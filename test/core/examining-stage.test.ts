import { concatAll, merge, Subject } from 'rxjs';
import { bufferDrain, fanOut, fromPull } from 'rx-sluice';
import { manualConsumer } from 'rx-sluice/testing';
import { describe, expect, it } from 'vitest';
import { counter, discards } from '../helpers.js';

describe.each([
  ['by', (source, by, onDiscard) => fanOut(source, 1, { by, onDiscard })[0]],
  [
    'weigh',
    (source, weigh, onDiscard) =>
      source.pipe(bufferDrain(1, { maxWeight: 9, weigh, onDiscard }), concatAll()),
  ],
])('what a source sends from inside %s', (_, shape) => {
  /** Sends 'a', and calls `inside` from the callback on each value. */
  function run(inside) {
    const source = new Subject();
    const onDiscard = discards();
    const examine = (value) => (inside(value, source, consumer), 0);
    const consumer = manualConsumer(shape(source, examine, onDiscard), { open: true });
    source.next('a');
    return Object.assign(consumer, { lost: onDiscard.calls });
  }
  const sendsTwo = (then) => (value, source, consumer) => {
    if (value !== 'a') return;
    source.next('b');
    source.next('c');
    then(source, consumer);
  };

  it('comes after the value in hand, and so does its ending', () => {
    const values = ['a', 'b', 'c'];
    expect(run(sendsTwo(() => {}))).toMatchObject({ values, state: 'active' });
    expect(run(sendsTwo((source) => source.complete()))).toMatchObject({ values, state: 'completed' });
    expect(run(sendsTwo((source) => source.error('no')))).toMatchObject({ values, error: 'no', lost: [] });
  });

  it('is discarded if the callback then throws, or the consumer leaves', () => {
    const all = (reason) => ['a', 'b', 'c'].map((value) => [value, reason]);
    const thrown = run(sendsTwo((source) => (source.complete(), JSON.parse('{'))));
    expect(thrown).toMatchObject({ values: [], error: { name: 'SyntaxError' }, lost: all('failed') });
    expect(run(sendsTwo((_, consumer) => consumer.unsubscribe())).lost).toEqual(all('aborted'));
  });

  it('keeps the stack flat', () => {
    let left = 50_000;
    expect(run((_, source) => left-- && source.next('b')).values).toHaveLength(50_001);
  });

  it('keeps a paced source waiting until all of it is stored, and no longer', () => {
    const [pushed, paced] = [new Subject(), counter(3)];
    const reads = [];
    const examine = (value) => {
      if (value === 0) for (const each of 'ab') pushed.next(each);
      return (reads.push(paced.reads), 0);
    };
    const consumer = manualConsumer(shape(merge(pushed, fromPull(paced)), examine), { open: true });
    expect([consumer.values, reads]).toEqual([
      [0, 'a', 'b', 1, 2],
      [1, 1, 1, 2, 3],
    ]);
  });
});
