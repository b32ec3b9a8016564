// Each function lists the names of its options by hand. This holds those lists to the public types.
import { readdirSync, readFileSync } from 'node:fs';
import { EMPTY } from 'rxjs';
import * as sluice from 'rx-sluice';
import { fromQueue, toQueue, viaQueue } from 'rx-sluice/bullmq';
import { fromLines, showProgress, toWritable } from 'rx-sluice/node';
import { exportMetrics } from 'rx-sluice/otel';
import { RedisSemaphore } from 'rx-sluice/redis';
import { checkOperator, checkSource, manualConsumer } from 'rx-sluice/testing';
import { inThreads } from 'rx-sluice/threads';
import { expect, it, onTestFinished, vi } from 'vitest';
import { warned } from '../src/core/unknown-options.js';

const api = readdirSync('etc')
  .map((file) => readFileSync(`etc/${file}`, 'utf8'))
  .join('\n');

function namesOf(type: string): string[] {
  const [, head, body] = new RegExp(`^export interface ${type}\\b(.*)\\{\\r?\\n([^]*?)^\\}`, 'm').exec(api);
  const groups = (text, pattern) => [...text.matchAll(pattern)].map((match) => match[1]);
  return [
    ...groups(head, /\b(\w+Options)\b/g).flatMap(namesOf),
    ...groups(head, /'(\w+)'/g),
    ...groups(body, /^ {4}(?:readonly )?(\w+)\??:/gm),
  ];
}

const nothing = () => [];

/** A call may go on to fail on its other arguments, so that it starts no work. */
const CALLS = {
  AcquireOptions: (options) => new sluice.Semaphore(1).acquire(options),
  AdaptiveLimitOptions: (options) => new sluice.AdaptiveLimit(options),
  BroadcastOptions: (options) => sluice.broadcast(EMPTY, 1, options),
  BufferBoundedOptions: (options) => sluice.bufferBounded(1, options),
  BufferDrainOptions: (options) => sluice.bufferDrain(1, options),
  ChannelOptions: (options) => new sluice.Channel(1, options),
  ExpandOptions: (options) => sluice.expandBounded(1, nothing, options),
  FanOutOptions: (options) => sluice.fanOut(EMPTY, 1, options),
  FromPollOptions: (options) => sluice.fromPoll(nothing, options),
  FromPullOptions: (options) => sluice.fromPull([], options),
  LimitOptions: (options) => new sluice.RateLimit(1, 1, options),
  MergeOptions: (options) => sluice.mergeBounded(1, nothing, options),
  MonitorOptions: (options) => new sluice.Monitor(options),
  QueueOptions: (options) => sluice.zipBounded([], options),
  FanInOptions: (options) => sluice.fanIn([], options),
  SelectOptions: (options) => sluice.select({ ready: full() }, options),
  SinkOptions: (options) => sluice.collect(EMPTY, options),
  TaskGroupOptions: (options) => new sluice.TaskGroup(options),
  TrySelectOptions: (options) => sluice.trySelect({ ready: full() }, options),
  WaitOptions: (options) => full().receive(options),
  FromLinesOptions: (options) => fromLines('unread', options),
  ShowProgressOptions: (options) => showProgress(new sluice.Monitor(), { ...options, interval: -1 }),
  ToWritableOptions: (options) => toWritable(EMPTY, undefined, options),
  ExportMetricsOptions: (options) => exportMetrics(new sluice.Monitor(), { ...options, attributes: 1 }),
  InThreadsOptions: (options) => inThreads(import.meta.url, { ...options, threads: -1 }),
  FromQueueOptions: (options) => fromQueue('jobs', options),
  ToQueueOptions: (options) => toQueue(EMPTY, undefined, options),
  ViaQueueOptions: (options) => viaQueue({ addBulk: nothing }, options),
  RedisLimitOptions: (options) => new RedisSemaphore({ defineCommand: nothing }, 'key', 1, options),
  ManualConsumerOptions: (options) => manualConsumer(EMPTY, options),
  CheckOptions: (options) => checkSource(nothing, { ...options, quiet: -1 }),
  CheckOperatorOptions: (options) => checkOperator(nothing, { ...options, quiet: -1 }),
};

function full() {
  const channel = new sluice.Channel(1);
  channel.trySend(1);
  return channel;
}

it.each(Object.keys(CALLS))('of %s, only a name that the type lacks warns', async (type) => {
  warned.clear();
  const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
  onTestFinished(() => warn.mockRestore());
  const options = Object.fromEntries([...namesOf(type), 'bogus'].map((name) => [name, undefined]));
  await (async () => CALLS[type](options))().catch(() => {});
  expect(warn.mock.calls).toEqual([[expect.stringContaining('"bogus"')]]);
});
