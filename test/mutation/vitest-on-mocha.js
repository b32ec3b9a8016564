// The part of vitest's API that the bundled tests use, from the packages that vitest is made of.
import { setImmediate as turn } from 'node:timers/promises';
import FakeTimers from '@sinonjs/fake-timers';
import { JestAsymmetricMatchers, JestChaiExpect, JestExtend } from '@vitest/expect';
import { fn, restoreAllMocks, spyOn } from '@vitest/spy';
import * as chai from 'chai';
import { guard } from './watchdog.js';

const FAKED = ['Timeout', 'Interval', 'Immediate'].flatMap((kind) => [`set${kind}`, `clear${kind}`]);

for (const plugin of [JestExtend, JestChaiExpect, JestAsymmetricMatchers]) chai.use(plugin);
export const expect = Object.assign((...args) => chai.expect(...args), chai.expect, {
  unreachable: chai.assert.fail,
});

let clock;
const stubbed = new Map();

export const vi = {
  fn,
  spyOn,
  restoreAllMocks,
  mocked: (mock) => mock,
  useFakeTimers() {
    vi.useRealTimers();
    clock = FakeTimers.install({ toFake: [...FAKED, 'Date', 'performance'], loopLimit: 10_000 });
  },
  useRealTimers() {
    clock?.uninstall();
    clock = undefined;
  },
  getTimerCount: () => clock.countTimers(),
  advanceTimersByTime: (ms) => clock.tick(ms),
  advanceTimersByTimeAsync: (ms) => clock.tickAsync(ms),
  runAllTimersAsync: () => clock.runAllAsync(),
  stubGlobal(name, value) {
    if (!stubbed.has(name)) stubbed.set(name, Object.getOwnPropertyDescriptor(globalThis, name));
    Object.defineProperty(globalThis, name, { value, configurable: true, writable: true });
  },
  unstubAllGlobals() {
    for (const [name, descriptor] of stubbed) {
      if (descriptor) Object.defineProperty(globalThis, name, descriptor);
      else delete globalThis[name];
    }
    stubbed.clear();
  },
  async waitUntil(condition) {
    for (const end = Date.now() + 1000; !condition(); await turn())
      if (Date.now() > end) throw new Error('Timed out');
  },
};

const finishers = [];
export const onTestFinished = (finisher) => void finishers.push(finisher);
export const beforeEach = (hook) => globalThis.beforeEach(() => hook());
export const afterEach = (hook) => globalThis.afterEach(() => hook());

function withTables(declare) {
  const table = (toArguments) => (rows) => (title, body) =>
    rows.forEach((row, index) => declare(`${title} (${index})`, () => body(...toArguments(row, rows))));
  return Object.assign(declare, {
    each: table((row, rows) => (rows.every(Array.isArray) ? row : [row])),
    for: table((row) => [row]),
  });
}

export const describe = withTables((title, body) => globalThis.describe(title, () => void body()));

/** Tests of scale, known by their titles, are too slow to run for each mutant. */
const isLarge = (title) => /\d\d,\d{3}|flat stack|however deep/.test(title);

export const it = withTables((title, body) =>
  (isLarge(title) ? globalThis.it.skip : globalThis.it)(title, function () {
    this.timeout(0);
    return guard(body);
  }),
);

export function finishTest() {
  while (finishers.length) finishers.pop()();
}
