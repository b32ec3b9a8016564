import { config, Subscription } from 'rxjs';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { Scope } from '../../src/core/scope.js';
import { SharedScope } from '../../src/core/shared-scope.js';
import { advance, never, useVirtualTime } from '../helpers.js';

useVirtualTime();
afterEach(() => void (config.onUnhandledError = null));

const watchedScope = (watcher) => Object.assign(new Scope(), { watcher });

describe('the scope above a branching point', () => {
  it('makes a sink wait for cleanups until the last of its branches has left', () => {
    const [shared, sink] = [new SharedScope(), new Scope()];
    const leaves = [shared.join(sink), shared.join(sink), shared.join(sink)];
    const pending = leaves.map((leave) => {
      leave();
      shared.track(never());
      return sink.pending;
    });
    expect(pending).toEqual([1, 2, 2]);
  });

  it('makes a branch that joins late wait only for the cleanups still pending', async () => {
    const [shared, sink] = [new SharedScope(), new Scope()];
    shared.track(Promise.resolve());
    shared.track(never());
    await advance();
    shared.join(sink);
    expect(sink.pending).toBe(1);
  });

  it('yields to the event loop only once a branch leads to a sink', () => {
    const [shared, sink] = [new SharedScope(), new Scope()];
    shared.join(new Scope());
    expect(shared.yielder.enabled).toBe(false);
    sink.yielder.enable();
    shared.join(sink);
    expect(shared.yielder.enabled).toBe(true);
  });

  it('leaves nothing in the scopes below if nobody waits for its ending', () => {
    const [shared, sink] = [new SharedScope(), new Scope()];
    shared.join(sink);
    shared.close();
    expect(sink.endings.size).toBe(0);
  });

  it('ends with the sinks that were joined when it was first closed', () => {
    const [shared, sink, ending] = [new SharedScope(), new Scope(), vi.fn()];
    shared.endings.add(ending);
    const leave = shared.join(sink);
    shared.close();
    leave();
    shared.close();
    expect(ending).not.toHaveBeenCalled();
    sink.end();
    expect(ending).toHaveBeenCalledOnce();
  });

  it("passes an error to RxJS's handler when no branch is left", async () => {
    config.onUnhandledError = vi.fn();
    new SharedScope().report('lost');
    await advance(1);
    expect(config.onUnhandledError).toHaveBeenCalledExactlyOnceWith('lost');
  });

  it('shows a monitor that joins late only the parts that are still live', () => {
    const [shared, watch] = [new SharedScope(), vi.fn()];
    const [ended, live] = ['ended', 'live'].map((name) => ({ name, subscriber: new Subscription() }));
    for (const part of [ended, live]) shared.watcher.watch(part);
    ended.subscriber.unsubscribe();
    shared.join(watchedScope({ watch }));
    expect(watch).toHaveBeenCalledExactlyOnceWith(live);
  });

  it('tells each monitor below of a wait for a permit, and of its end', () => {
    const [shared, ended] = [new SharedScope(), vi.fn()];
    const watchWait = vi.fn(() => ended);
    for (const watcher of [{ watchWait }, undefined, {}, { watchWait }]) shared.join(watchedScope(watcher));
    const end = shared.watcher.watchWait('subscriber', 'gate');
    expect(watchWait.mock.calls).toEqual(Array(2).fill(['subscriber', 'gate']));
    expect(ended).not.toHaveBeenCalled();
    end();
    expect(ended).toHaveBeenCalledTimes(2);
  });
});
