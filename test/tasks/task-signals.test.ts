import { drain, fromPull } from 'rx-sluice';
import { of } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { advance, never, settle, sleep, useVirtualTime } from '../helpers.js';
import { STAGES } from './forms.js';

useVirtualTime();

// With a limit of 1, one job runs every task in turn.
describe.each(STAGES)('the signal of a task, when others follow it in %s', (_, stage) => {
  const ENDINGS = [
    ['a promise', async () => 1],
    ['an array', () => [1]],
    ['an Observable', () => of(1)],
  ];

  /** Runs a task that ends by itself, and then aborts the pipeline during a second that ends later. */
  async function abortTheSecond(first, onCall) {
    const controller = new AbortController();
    const task = (n, context) => (onCall(context), n === 0 ? first() : sleep(20));
    const done = settle(drain(fromPull([0, 1]).pipe(stage(1, task)), undefined, controller));
    await sleep(10).then(() => controller.abort('stop'));
    expect(await done).toMatchObject({ error: 'stop', at: 20 });
  }

  it.each(ENDINGS)('does not abort with the next, if it was read while %s ran', async (_, first) => {
    const contexts = [];
    const signals = [];
    await abortTheSecond(first, (context) => (contexts.push(context), signals.push(context.signal)));
    expect(signals.map(({ reason }) => reason)).toEqual([undefined, 'stop']);
    contexts.forEach(({ signal }, i) => expect(signal).toBe(signals[i]));
  });

  it.each(ENDINGS)('does not abort with the next, if it is first read then, after %s', async (_, first) => {
    const contexts = [];
    let signal;
    await abortTheSecond(
      first,
      (context) => (contexts.push(context), (signal = context.index && contexts[0].signal)),
    );
    expect(signal.aborted).toBe(false);
    expect(contexts[0].signal).toBe(signal);
  });

  it.each(ENDINGS)(
    'says how its own task ended, if it is first read at the end, after %s',
    async (_, first) => {
      const contexts = [];
      await abortTheSecond(first, (context) => contexts.push(context));
      expect(contexts.map(({ signal }) => signal.reason)).toEqual([undefined, 'stop']);
    },
  );

  it('belongs to one attempt, whether that failed, ran out of time or was aborted', async () => {
    const contexts = [];
    const task = (_, context) => {
      contexts.push(context);
      return [() => Promise.reject(new Error('no')), () => sleep(15), never][context.attempt - 1]();
    };
    const subscription = fromPull([0])
      .pipe(stage(1, task, { retry: () => 0, timeout: 10 }))
      .subscribe();
    await advance(20);
    subscription.unsubscribe();
    expect(contexts.map(({ signal }) => signal.reason?.name)).toEqual([
      undefined,
      'TimeoutError',
      'AbortError',
    ]);
  });
});
