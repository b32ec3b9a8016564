import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { expect, it, onTestFinished } from 'vitest';
import { eventually, ownRedis } from './queue-helpers.js';

const PROGRAM = fileURLToPath(new URL('redis-limit-program.js', import.meta.url));
const clock = () => Number(process.hrtime.bigint()) / 1e6;

function launch(settings) {
  const child = spawn(process.execPath, [PROGRAM, JSON.stringify(settings)], {
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  const [events, cuts] = [[], []];
  createInterface(child.stdout).on('line', (line) => {
    const said = JSON.parse(line);
    (said.event === 'cut' ? cuts : events).push(said);
  });
  onTestFinished(() => void child.kill('SIGKILL'));
  return { child, events, cuts, exited: once(child, 'close') };
}

/** The most tasks that ran at once between two times. */
function peakOf(events, from = -Infinity) {
  let running = 0;
  let peak = 0;
  for (const { event, at } of events.toSorted((a, b) => a.at - b.at)) {
    running += event === 'end' ? -1 : 1;
    if (at >= from) peak = Math.max(peak, running);
  }
  return peak;
}

it('keeps a rate and a size among four processes, through a SIGKILL and a restart of Redis', async () => {
  const redis = await ownRedis({ appendOnly: true });
  const shared = { url: redis.url, size: 8, count: 50, period: 1000, lease: 3000, taskTime: 100 };
  const victim = launch({ ...shared, hangsOn: 'SIGUSR2' });
  const others = [1, 2, 3].map(() => launch(shared));
  const all = [victim, ...others];
  const events = () => all.flatMap((each) => each.events);
  const allWorkAfter = (processes, time) =>
    eventually(() => {
      for (const { events } of processes)
        expect(events.filter(({ at }) => at > time).length).toBeGreaterThan(20);
    });
  await allWorkAfter(all, 0);

  victim.child.kill('SIGUSR2');
  await eventually(() => expect(victim.events.filter(({ event }) => event === 'hang')).toHaveLength(2));
  victim.child.kill('SIGKILL');
  const killedAt = clock();
  const survivors = () => others.flatMap((each) => each.events);
  await eventually(() => expect(peakOf(survivors(), killedAt)).toBe(8));
  // Its two permits stayed taken for most of a lease, counted from its last sign of life.
  const hungAt = victim.events.at(-1).at;
  const early = survivors().filter(({ at }) => at < hungAt + 2000);
  expect(peakOf(early, hungAt)).toBeLessThanOrEqual(6);
  victim.events.push(...[1, 2].map(() => ({ event: 'end', at: killedAt })));

  await redis.kill();
  // A process that is behind may still read grants that were sent before the kill.
  await eventually(() => expect(others.map(({ cuts }) => cuts.length)).toEqual([1, 1, 1]));
  const downAt = clock();
  await sleep(700);
  const upAt = clock();
  await redis.start();
  await allWorkAfter(others, upAt);

  for (const { child } of others) child.kill('SIGTERM');
  for (const { exited } of others) expect(await exited).toEqual([0, null]);
  const starts = events()
    .flatMap(({ event, at }) => (event === 'end' ? [] : at))
    .sort((a, b) => a - b);
  expect(peakOf(events())).toBe(8);
  expect(starts.filter((at, i) => at - starts[i - 50] < 1000)).toEqual([]);
  expect(starts.filter((at) => at > downAt + 300 && at < upAt)).toEqual([]);
});
