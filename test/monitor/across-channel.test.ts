import { describe, expect, it } from 'vitest';
import { drain, fromPull, Monitor, monitored, toChannel } from 'rx-sluice';
import { numbers, settle, useVirtualTime } from '../helpers.js';
import { measure, slowly, stage } from './helpers.js';

useVirtualTime();

const feeder = (ms, input = numbers(200)) => fromPull(input).pipe(stage('feed', 2, ms));

describe.each([[undefined], ['jobs']])('one monitor on both sides of a channel named %s', (name) => {
  const both = (source, readMs) => {
    const monitor = new Monitor();
    const channel = toChannel(source.pipe(monitored(monitor)), 4, { name });
    return measure(channel.pipe(stage('read', 2, readMs)), undefined, monitor);
  };

  it('finds a slow stage above it', async () => {
    expect((await both(feeder(25), 10)).report()).toMatch(/"feed" is the bottleneck.*after which "read"/);
  });

  it('finds a slow stage below it, and does not blame the full channel', async () => {
    expect((await both(feeder(10), 25)).report()).toMatch(/"read" is the bottleneck.*after which "feed"/);
  });

  it('finds a slow source', async () => {
    expect((await both(feeder(1, slowly(50, 20)), 1)).report()).toContain('No higher limit will help.');
  });
});

describe('a monitor on one side of a channel', () => {
  it('points to the senders if they are slow', async () => {
    const monitor = await measure(toChannel(feeder(25)).pipe(stage('read', 2, 1)));
    expect(monitor.report()).toContain('If a pipeline feeds its channel, give that one this monitor too.');
  });

  it.each([
    ['an array', () => numbers(200)],
    ['another channel', () => toChannel(fromPull(numbers(200)))],
  ])('points to the readers if they are slow, in a pipeline that reads %s', async (_, input) => {
    const monitor = new Monitor();
    await settle(drain(toChannel(feeder(1, input()).pipe(monitored(monitor))).pipe(stage('read', 2, 25))));
    expect(monitor.report()).toContain("The channel's readers are the slow part");
  });
});
