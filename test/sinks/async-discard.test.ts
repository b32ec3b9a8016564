import { from, NEVER, startWith } from 'rxjs';
import {
  bufferBounded,
  bufferDrain,
  drain,
  fromPull,
  toAsyncIterable,
  toChannel,
  toReadableStream,
} from 'rx-sluice';
import { describe, expect, it, vi } from 'vitest';
import { advance, never, settle, sleep, useVirtualTime, watch } from '../helpers.js';
import { STAGES } from '../tasks/forms.js';

useVirtualTime();

const endless = () => NEVER.pipe(startWith(1, 2, 3));
const untilAborted = (_, { signal }) => sleep(1000, 0, signal);

/** A sink over a holder, which has values in hand at 20. The sink is aborted then. */
const aborted = (run) => (onDiscard, options) => {
  const controller = new AbortController();
  setTimeout(() => controller.abort('stop'), 20);
  return run(onDiscard, { ...options, signal: controller.signal });
};

/** Each makes a holder discard values at 20, and returns a promise that settles as its sink does. */
const HOLDERS = {
  ...Object.fromEntries(
    STAGES.map(([name, stage]) => [
      name,
      aborted((onDiscard, options) =>
        drain(endless().pipe(stage(1, untilAborted, { onDiscard })), undefined, options),
      ),
    ]),
  ),
  bufferDrain: aborted((onDiscard, options) =>
    drain(endless().pipe(bufferDrain(5, { onDiscard })), undefined, options),
  ),
  bufferBounded: aborted((onDiscard, options) =>
    drain(endless().pipe(bufferBounded(5, { onDiscard })), () => sleep(20), options),
  ),
  fromPull: aborted((onDiscard, options) =>
    drain(
      fromPull(() => sleep(20, 1), { onDiscard }),
      undefined,
      options,
    ),
  ),
  drain: aborted((onDiscard, options) => drain(endless(), () => sleep(20), { ...options, onDiscard })),
  toChannel: aborted(async (onDiscard, options) => {
    const channel = toChannel(endless(), 1, { ...options, onDiscard });
    await sleep(20);
    await channel.receive();
  }),
};

/** The same for consumers that leave at 20, with no error of their own. */
const LEAVERS = {
  'a loop over toAsyncIterable': async (onDiscard, options) => {
    for await (const _ of toAsyncIterable(endless(), { ...options, onDiscard })) {
      await sleep(20);
      break;
    }
  },
  toReadableStream: async (onDiscard, options) => {
    const reader = toReadableStream(endless(), { ...options, onDiscard }).getReader();
    await reader.read();
    await sleep(20);
    await reader.cancel();
  },
  'a source that is told to finish during a read': (onDiscard, options) => {
    const controller = new AbortController();
    setTimeout(() => controller.abort(), 10);
    return drain(
      fromPull(() => sleep(20, 1), { onDiscard, until: controller.signal }),
      undefined,
      options,
    );
  },
  'a stage that is told to finish': (onDiscard, options) => {
    const controller = new AbortController();
    const [[, stage]] = STAGES;
    setTimeout(() => controller.abort(), 20);
    return drain(
      endless().pipe(stage(1, () => sleep(21), { onDiscard, until: controller.signal })),
      undefined,
      options,
    );
  },
};

describe.each(Object.entries({ ...HOLDERS, ...LEAVERS }))('an async onDiscard of %s', (_, run) => {
  it('has ended before the sink settles', async () => {
    const { at } = await settle(run(() => sleep(10), {}));
    expect(at).toBe(30);
  });

  it('is waited for no longer than grace, and no timer is left', async () => {
    const seen = watch(run(never, { grace: 100 }));
    await advance(109);
    expect(seen.state).toBe('pending');
    await advance(12);
    expect(seen.state).not.toBe('pending');
    expect(vi.getTimerCount()).toBe(0);
  });
});

describe('an async onDiscard that rejects', () => {
  const error = new Error('cannot release');

  /** Handled here as well, so that a sink that ignores it fails this test and no other. */
  function rejectLater() {
    const rejection = sleep(10).then(() => Promise.reject(error));
    rejection.catch(() => {});
    return rejection;
  }

  it.each(Object.entries(LEAVERS))('fails the sink of %s', async (_, run) => {
    expect(await settle(run(rejectLater, {}))).toMatchObject({ state: 'rejected', error, at: 30 });
  });

  it.each(Object.entries(HOLDERS))('does not replace the reason that aborted %s', async (_, run) => {
    expect(await settle(run(rejectLater, {}))).toMatchObject({ state: 'rejected', error: 'stop', at: 30 });
  });

  it('stops a pipeline that is still running', async () => {
    const dropping = bufferBounded(1, { overflow: 'drop-newest', onDiscard: rejectLater });
    const run = await settle(drain(endless().pipe(dropping), () => sleep(1)));
    expect(run).toMatchObject({ state: 'rejected', error, at: 10 });
  });

  it('does not keep the other values from being reported', async () => {
    const onDiscard = vi.fn(rejectLater);
    const [[, stage]] = STAGES;
    const failing = stage(1, () => sleep(5).then(() => Promise.reject('failed')), { onDiscard });
    const run = await settle(drain(from([1, 2, 3]).pipe(failing)));
    expect(run).toMatchObject({ error: 'failed', at: 15 });
    expect(onDiscard.mock.calls.map(([value]) => value).sort()).toEqual([1, 2, 3]);
  });
});
