import { withPermit } from 'rx-sluice';
import { defer, EMPTY, map, merge, timer } from 'rxjs';
import { sleep, time } from '../helpers.js';

/** A task that takes `ms`, and records what started when and the most that ever ran at once. */
export function recorder<T>(ms: number | ((value: T) => number) = 0) {
  const log = {
    starts: [] as [T, number][],
    running: 0,
    peak: 0,
    get times() {
      return log.starts.map(([, at]) => at);
    },
    get values() {
      return log.starts.map(([value]) => value);
    },
    task: async (value: T) => {
      log.starts.push([value, time()]);
      log.peak = Math.max(log.peak, ++log.running);
      await sleep(typeof ms === 'function' ? ms(value) : ms);
      log.running--;
      return value;
    },
  };
  return log;
}

/** Subscribes to one task of `ms` under the limit, and records its start in `starts`. */
export function hold(limit, starts: number[], ms = 0) {
  const task = defer(() => {
    starts.push(time());
    return ms ? timer(ms) : EMPTY;
  });
  return task.pipe(withPermit(limit)).subscribe();
}

/** Emits each value at its time, without regard to demand. */
export const arriving = (times: number[]) => merge(...times.map((at, i) => timer(at).pipe(map(() => i))));
