import { drain, mergeBounded, Monitor, monitored } from 'rx-sluice';
import { advance, settle, sleep, watch } from '../helpers.js';

/** A stage whose every task takes `ms`. */
export const stage = (name, limit, ms, options = {}) =>
  mergeBounded(limit, (value) => sleep(ms, value), { name, ...options });

/** Runs a pipeline to its end under a monitor. */
export async function measure(source, each?, monitor = new Monitor()) {
  const run = await settle(drain(source.pipe(monitored(monitor)), each));
  if (run.state !== 'resolved') throw new Error(`The pipeline is ${run.state}.`, { cause: run.error });
  return monitor;
}

/** Runs a pipeline for `ms` under a monitor, and leaves it running. */
export async function runFor(ms, source, each?, monitor = new Monitor()) {
  watch(drain(source.pipe(monitored(monitor)), each));
  await advance(ms);
  return monitor;
}

export const figures = (monitor, name) => monitor.snapshot().stages.find((each) => each.name === name);

export const names = (monitor) => monitor.snapshot().stages.map((each) => each.name);

/** An async source that takes `ms` for each of `count` values. */
export async function* slowly(count, ms) {
  for (let i = 0; i < count; i++) yield await sleep(ms, i);
}
