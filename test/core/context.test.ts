import { AsyncLocalStorage } from 'node:async_hooks';
import { merge, Observable, tap } from 'rxjs';
import { Channel, drain, fromPull, mergeBounded, toChannel } from 'rx-sluice';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { bindToContext } from '../../src/core/context.js';
import { counter, numbers } from '../helpers.js';
import { workClock } from '../tasks/forms.js';

const storage = new AsyncLocalStorage();
afterEach(() => {
  storage.disable();
  vi.unstubAllGlobals();
});

/** Subscribes in a context of this name, and notes every context in which a value then passes. */
function within(name: string, source, seen: Set<unknown>) {
  const noting = source.pipe(tap(() => seen.add(storage.getStore())));
  return new Observable((subscriber) => storage.run(name, () => noting.subscribe(subscriber)));
}

describe('a pipeline resumes in the async context where it waited', () => {
  it('after a yield, which several sources share', async () => {
    const work = workClock(1);
    const [first, second] = [new Set(), new Set()];
    const both = merge(
      within('first', fromPull(counter(1500)), first),
      within('second', fromPull(counter(1500)), second),
    );
    let turned = false;
    setImmediate(() => (turned = true));
    await drain(both.pipe(tap(work)));
    expect([turned, [...first], [...second]]).toEqual([true, ['first'], ['second']]);
  });

  it('when a channel gets a value', async () => {
    const [channel, seen] = [new Channel(), new Set()];
    const reading = drain(within('reader', fromPull(channel), seen));
    await storage.run('sender', async () => {
      for (const n of numbers(3)) await channel.send(n);
      channel.close();
    });
    await reading;
    expect([...seen]).toEqual(['reader']);
  });

  it('when a channel gets room', async () => {
    const seen = new Set();
    const task = (n) => (seen.add(storage.getStore()), [n]);
    const channel = storage.run('sender', () =>
      toChannel(fromPull(numbers(5)).pipe(mergeBounded(1, task)), 1),
    );
    await storage.run('reader', async () => {
      for (let i = 0; i < 5; i++) expect(await channel.receive()).toMatchObject({ value: i });
    });
    expect([...seen]).toEqual(['sender']);
  });
});

it('a bound callback runs in the zone of its binding, with or without Node', () => {
  const log = [];
  const zone = (name) => ({ run: (callback) => (log.push(name), callback()) });
  const bound = [process, {}, undefined].map((platform) => {
    vi.stubGlobal('Zone', { current: zone('bound') });
    vi.stubGlobal('process', platform);
    return bindToContext(() => log.push('called'));
  });
  vi.unstubAllGlobals();
  for (const call of bound) call();
  expect(log).toEqual(['bound', 'called', 'bound', 'called', 'bound', 'called']);
});
