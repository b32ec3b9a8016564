import { concat, merge, NEVER, of, takeUntil, throwError, timer } from 'rxjs';
import { bufferBounded, BufferOverflowError, drain, mergeBounded, toAsyncIterable } from 'rx-sluice';
import { describe, expect, it, vi } from 'vitest';
import { advance, never, numbers, settle, sleep, useVirtualTime, watch } from '../helpers.js';

useVirtualTime();

const grace = 100;
const error = new BufferOverflowError('full');
const overflowAfter = (count) =>
  concat(
    of(...numbers(count)),
    throwError(() => error),
  );
const behindBuffer = overflowAfter(5).pipe(bufferBounded(10));

describe('an overflow that waits behind values', () => {
  it('lets a loop that keeps reading have them all, however long that takes', async () => {
    const values = [];
    const loop = async () => {
      const results = overflowAfter(6).pipe(mergeBounded(6, async (n) => n));
      for await (const n of toAsyncIterable(results, { grace })) values.push(await sleep(60, n));
    };
    expect(await settle(loop())).toMatchObject({ error, at: 360 });
    expect(values).toEqual(numbers(6));
  });

  it('fails a stalled sink after the grace from inside a task too', async () => {
    const results = of(0).pipe(mergeBounded(1, () => behindBuffer));
    expect(await settle(drain(results, never, { grace }))).toMatchObject({ error, at: grace });
  });

  it('still fails it on time when another overflowed input has left', async () => {
    const both = merge(behindBuffer.pipe(takeUntil(timer(50))), behindBuffer);
    expect(await settle(drain(both, never, { grace }))).toMatchObject({ error, at: grace });
  });

  it.each([
    ['its input', behindBuffer],
    ['its task', of(0).pipe(mergeBounded(1, () => behindBuffer))],
  ])('leaves no timer once %s has been unsubscribed', async (_, input) => {
    const run = watch(drain(merge(input.pipe(takeUntil(timer(50))), NEVER), never, { grace }));
    await advance(50);
    expect(vi.getTimerCount()).toBe(0);
    expect(run.state).toBe('pending');
  });

  it('waits for an aborted task, even if the callback that it gave up on returns first', async () => {
    const results = overflowAfter(2).pipe(mergeBounded(2, (n) => sleep(n * 180)));
    expect(await settle(drain(results, () => sleep(120), { grace }))).toMatchObject({ error, at: 180 });
  });
});

describe('a pending callback of drain', () => {
  it("is waited for when the signal's reason is another pipeline's overflow", async () => {
    const controller = new AbortController();
    const run = drain(of(1), () => sleep(50), { grace, signal: controller.signal });
    controller.abort(error);
    expect(await settle(run)).toMatchObject({ error, at: 50 });
  });

  it('may outlast the grace when the source has only completed', async () => {
    expect(await settle(drain(of(1), () => sleep(500), { grace }))).toMatchObject({
      state: 'resolved',
      at: 500,
    });
  });
});
