const { timer } = require('rxjs');
const { collect, fromPull, mergeBounded, RateLimit, Semaphore, Waves } = require('rx-sluice');

describe.each([
  ['modern', {}],
  ['legacy', { legacyFakeTimers: true }],
])("Jest's %s timers", (_, config) => {
  beforeEach(() => jest.useFakeTimers(config));
  afterEach(() => jest.useRealTimers());

  /** The legacy timers have no asynchronous way to advance. */
  async function advance(ms) {
    jest.advanceTimersByTime(ms);
    for (let i = 0; i < 20; i++) await Promise.resolve();
  }

  test.each([
    ['RateLimit', () => new RateLimit(1, 1000), () => []],
    ['Waves', () => new Waves(1, 1000), () => []],
    ['Semaphore', () => new Semaphore(1), () => timer(1000)],
  ])('control a %s', async (_, limit, work) => {
    const started = [];
    const task = (value) => (started.push(value), work());
    fromPull(['a', 'b', 'c']).pipe(mergeBounded(limit(), task)).subscribe();
    const seen = [];
    for (const ms of [0, 999, 1, 999, 1]) {
      await advance(ms);
      seen.push(started.join(''));
    }
    expect(seen).toEqual(['a', 'a', 'ab', 'ab', 'abc']);
  });

  test('need no advancing for a long busy pipeline', async () => {
    const values = Array.from({ length: 100_000 }, (_, n) => n);
    expect(await collect(fromPull(values).pipe(mergeBounded(4, async (n) => n)))).toHaveLength(values.length);
  });
});
