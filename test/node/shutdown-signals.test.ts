import { afterEach, beforeEach, expect, onTestFinished, test, vi } from 'vitest';
import { shutdownSignals } from 'rx-sluice/node';
import { advance, useVirtualTime } from '../helpers.js';

useVirtualTime();

const NAMES = ['SIGINT', 'SIGTERM'] as const;
let before;
const added = (name) => process.listeners(name).filter((listener) => !before.includes(listener));
/** Only our listeners are called: the test runner has its own. */
const send = (name) => added(name).forEach((listener) => listener(name));

beforeEach(() => void (before = NAMES.flatMap((name) => process.listeners(name))));
afterEach(() => NAMES.forEach((name) => added(name).forEach((listener) => process.off(name, listener))));

test.each(NAMES.flatMap((first) => NAMES.map((second) => [first, second])))(
  '%s finishes, then %s aborts and leaves a third signal to the system',
  async (first, second) => {
    const { until, signal } = shutdownSignals();
    expect([until.aborted, signal.aborted]).toEqual([false, false]);
    send(first);
    expect([until.aborted, signal.aborted]).toEqual([true, false]);
    await advance(50);
    send(second);
    expect(signal.reason).toMatchObject({ name: 'AbortError', message: `Aborted by ${second}.` });
    expect(NAMES.flatMap(added)).toEqual([]);
  },
);

test('with no terminal and no launcher, a second signal aborts however soon it comes', () => {
  const { signal } = shutdownSignals();
  send('SIGINT');
  send('SIGINT');
  expect(signal.aborted).toBe(true);
});

test("a launcher's copy of the first signal does not abort, but another signal does", async () => {
  vi.stubEnv('npm_lifecycle_script', `node ${process.argv[1]}`);
  onTestFinished(() => void vi.unstubAllEnvs());
  const { signal } = shutdownSignals();
  send('SIGINT');
  await advance(49);
  send('SIGINT');
  expect(signal.aborted).toBe(false);
  send('SIGTERM');
  expect(signal.aborted).toBe(true);
});
