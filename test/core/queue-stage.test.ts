import { ignoreElements, merge, of, Subject, tap } from 'rxjs';
import { bufferBounded, fromPull } from 'rx-sluice';
import { manualConsumer } from 'rx-sluice/testing';
import { describe, expect, it, vi } from 'vitest';
import { QueueStage } from '../../src/core/queue-stage.js';
import { counter, probing } from '../helpers.js';

describe('a stage that is a queue', () => {
  it('passes values through with no step while it is empty and demand is open', () => {
    const source = new Subject();
    const consumer = manualConsumer(source.pipe(bufferBounded(2)), { open: true });
    const step = vi.spyOn(QueueStage.prototype, 'step');
    for (const value of 'abc') source.next(value);
    const steps = step.mock.calls.length;
    step.mockRestore();
    expect([consumer.values.join(''), steps]).toEqual(['abc', 0]);
  });

  it('lets no value overtake one that is queued', () => {
    const source = new Subject();
    // It waits ahead of the queue, so it sends after demand opens and before the queue is woken.
    const sibling = fromPull([0]).pipe(
      tap(() => source.next('second')),
      ignoreElements(),
    );
    const consumer = manualConsumer(merge(sibling, source.pipe(bufferBounded(2))));
    source.next('first');
    consumer.open();
    expect(consumer.values).toEqual(['first', 'second']);
  });

  it('tells its monitor of each value, and of how many wait', () => {
    const [passing, waiting] = [probing(), probing()];
    manualConsumer(of(1, 2).pipe(bufferBounded(3), passing), { open: true });
    expect(passing.events('bufferBounded')).toBe('taken, delivered, taken, delivered, closed');
    manualConsumer(fromPull(counter()).pipe(bufferBounded(3), waiting));
    expect(waiting.parts.bufferBounded.queued).toBe(3);
  });
});
