import { getEventListeners } from 'node:events';
import { bufferDrain, collect, drain, fromPull } from 'rx-sluice';
import { describe, expect, it } from 'vitest';
import { counter, discards, settle, sleep, useVirtualTime } from '../helpers.js';
import { STAGES } from './forms.js';

useVirtualTime();

describe.each(STAGES)('the signal of %s', (_, stage) => {
  it('aborts the tasks and the source with its reason, and waits behind no data', async () => {
    const [controller, source, onDiscard, reasons] = [new AbortController(), counter(), discards(), []];
    const task = (n, { signal }) => sleep(n ? 100 : 1, n, signal).catch((reason) => reasons.push(reason));
    setTimeout(() => controller.abort('enough'), 10);
    const batches = [];
    const pipeline = fromPull(source).pipe(
      stage(2, task, { signal: controller.signal, onDiscard }),
      bufferDrain(10),
    );
    const run = await settle(drain(pipeline, (batch) => void batches.push(batch)));
    expect(run).toMatchObject({ error: 'enough', at: 10 });
    expect([reasons, batches, source.closed]).toEqual([['enough', 'enough'], [], true]);
    expect(onDiscard.calls.slice(0, 2)).toEqual([
      [1, 'aborted'],
      [2, 'aborted'],
    ]);
  });

  it('lets nothing start if it has aborted', async () => {
    const source = counter();
    const pipeline = fromPull(source).pipe(stage(2, (n) => [n], { signal: AbortSignal.abort('early') }));
    expect([(await settle(collect(pipeline))).error, source.reads]).toEqual(['early', 0]);
  });

  it('is left with no listener', async () => {
    const { signal } = new AbortController();
    const pipeline = fromPull([1, 2]).pipe(stage(2, async (n) => n, { signal }));
    expect((await settle(collect(pipeline))).value).toEqual([1, 2]);
    expect(getEventListeners(signal, 'abort')).toEqual([]);
  });
});
