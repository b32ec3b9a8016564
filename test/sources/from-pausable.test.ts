import { take } from 'rxjs';
import { BufferOverflowError, collect, fromPausable } from 'rx-sluice';
import { manualConsumer } from 'rx-sluice/testing';
import { describe, expect, it } from 'vitest';
import { discards, settle, sleep, useVirtualTime } from '../helpers.js';

useVirtualTime();

function feed(options = {}, controls = {}) {
  const made = { calls: [] as string[], observer: undefined, onDiscard: discards() };
  const log = (name: string) => () => void made.calls.push(name);
  const source = fromPausable(
    (observer) => {
      made.observer = observer;
      return { pause: log('pause'), resume: log('resume'), stop: log('stop'), ...controls };
    },
    { onDiscard: made.onDiscard, ...options },
  );
  return Object.assign(made, { consumer: manualConsumer(source) });
}

describe('fromPausable', () => {
  it('pauses and resumes in turn with the demand, and resumes only when its queue is empty', () => {
    const { calls, observer, consumer } = feed();
    observer.next(1);
    observer.next(2);
    consumer.open(1);
    expect(calls).toEqual(['pause']);
    consumer.open(2);
    expect(calls).toEqual(['pause', 'resume']);
    observer.next(3);
    expect(calls).toEqual(['pause', 'resume', 'pause']);
    expect(consumer).toMatchObject({ values: [1, 2, 3], violations: [] });
  });

  it.each([
    ['complete', 'completed', 'stopped'],
    ['error', 'failed', 'failed'],
  ])('stops the source at its %s, and delivers the queue first', (ending, state, reason) => {
    const { calls, observer, consumer, onDiscard } = feed();
    observer.next(1);
    observer[ending]();
    observer.next('late');
    expect(consumer.state).toBe('active');
    consumer.open();
    expect([consumer.values, consumer.state, calls]).toEqual([[1], state, ['pause', 'stop']]);
    expect(onDiscard.calls).toEqual([['late', reason]]);
  });

  it('discards queued and late values on leaving', () => {
    const { calls, observer, consumer, onDiscard } = feed();
    observer.next(1);
    consumer.unsubscribe();
    observer.next(2);
    expect(calls).toEqual(['pause', 'stop']);
    expect(onDiscard.calls).toEqual([
      [1, 'aborted'],
      [2, 'aborted'],
    ]);
  });

  it('fails when a source ignores the pause for more than maxQueued values', () => {
    const { observer, consumer, onDiscard } = feed({ maxQueued: 1, name: 'socket' });
    observer.next(1);
    observer.next(2);
    observer.next(3);
    expect(consumer.error).toBeInstanceOf(BufferOverflowError);
    expect(String(consumer.error)).toContain('fromPausable "socket" has 1 values queued (maxQueued)');
    expect(onDiscard.calls).toEqual([
      [2, 'overflow'],
      [1, 'failed'],
      [3, 'failed'],
    ]);
  });

  it('fails, and stops the source, if a control throws', () => {
    const { calls, consumer } = feed({}, { resume: () => JSON.parse('{') });
    consumer.open();
    expect(consumer.error).toBeInstanceOf(SyntaxError);
    expect(calls).toEqual(['pause', 'stop']);
  });

  it.each(['pause', 'resume', 'stop'])('names a missing %s', (name) => {
    expect(feed({}, { [name]: undefined }).consumer.error).toEqual(
      new TypeError(`fromPausable: ${name} must be a function, but got undefined.`),
    );
  });

  it('names a function that returns no controls', async () => {
    await expect(collect(fromPausable(() => {}))).rejects.toThrow(
      "fromPausable: the function's result must be an object",
    );
  });

  it.each([
    ['a promise', () => sleep(30), 30],
    ["another library's promise", () => ({ then: (resolve) => void sleep(30).then(resolve) }), 30],
    ['nothing', () => null, 0],
  ])('stops a source that was left during its set-up, and waits for %s', async (_, stop, at) => {
    const source = fromPausable((observer) => {
      observer.next(1);
      return { pause() {}, resume() {}, stop };
    });
    expect(await settle(collect(source.pipe(take(1))))).toMatchObject({ value: [1], at });
  });
});
