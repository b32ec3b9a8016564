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
