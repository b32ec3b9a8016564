import { getEventListeners } from 'node:events';
import { config } from 'rxjs';
import { Channel, fromPull } from 'rx-sluice';
import { onTestFinished, vi } from 'vitest';
import { realm } from '../../src/core/realm.js';
import { sleep } from '../helpers.js';

export const boom = new Error('boom');
export const DONE = { done: true, value: undefined };
export const got = <T>(value: T) => ({ done: false, value });

export const listeners = (signal: AbortSignal) => getEventListeners(signal, 'abort').length;

/** A channel whose buffer is full of these values. */
export function filled<T>(...values: T[]) {
  const channel = new Channel<T>(values.length);
  for (const value of values) channel.trySend(value);
  return channel;
}

/** The waits that are open, such as `send jobs`, and how many have ever begun. */
export function traceWaits() {
  const seen = { open: [] as string[], begun: 0 };
  realm().tracer = (action, on) => {
    const text = [action, ...on.map(({ kind, name }) => name ?? kind)].join(' ');
    seen.begun++;
    seen.open.push(text);
    return () => seen.open.splice(seen.open.indexOf(text), 1);
  };
  onTestFinished(() => void (realm().tracer = undefined));
  return seen;
}

/** Collects the errors that RxJS would throw as unhandled. */
export function unhandledErrors() {
  const errors: unknown[] = [];
  config.onUnhandledError = (error) => errors.push(error);
  onTestFinished(() => void (config.onUnhandledError = null));
  return errors;
}

/** An endless source that takes `ms` to clean up. */
export const slowToClose = (ms: number) =>
  fromPull(async function* () {
    try {
      for (let n = 0; ; n++) yield n;
    } finally {
      await sleep(ms);
    }
  });

/**
 * Makes each reading of the clock a millisecond later, so that a busy pipeline soon yields.
 * The result's `turns` counts the turns of the event loop.
 */
export function hurriedClock() {
  let time = 0;
  const clock = vi.spyOn(performance, 'now').mockImplementation(() => time++);
  const loop = { turns: 0 };
  const turn = () => {
    loop.turns++;
    immediate = setImmediate(turn);
  };
  let immediate = setImmediate(turn);
  onTestFinished(() => {
    clock.mockRestore();
    clearImmediate(immediate);
  });
  return loop;
}
