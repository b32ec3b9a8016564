import { describe, expect, it } from 'vitest';
import { Tuner } from '../../src/limits/adaptive/tuner.js';

/** A tuner at work on a service whose latency depends only on how many tasks run as each starts. */
class Trial {
  capacity = Infinity;
  unloaded = 100;
  /** Every other task is quicker by this share, and the rest are slower by as much. */
  spread = 0;
  /** The most that the input offers at once, and the most that overload errors allow. */
  input = Infinity;
  ceiling = Infinity;
  failing = false;
  #running = [];
  #sign = 1;

  constructor({ min = 1, max = 1000, ...settings }) {
    this.tuner = new Tuner(min, max);
    Object.assign(this, settings);
  }

  get size() {
    return Math.min(this.tuner.size, this.ceiling);
  }

  /** Ends the oldest task, and gives the size after it. Every task ends at time 0. */
  step() {
    const running = this.#running;
    while (running.length < Math.min(this.size, this.input)) {
      const level = running.length + 1;
      const noise = 1 + (this.#sign *= -1) * this.spread;
      running.push({ startedAt: -this.unloaded * noise * Math.max(1, level / this.capacity) });
      this.tuner.started(running.at(-1), level);
    }
    const level = running.length;
    this.tuner.ended(running.shift(), !this.failing, 0, this.size, level);
    return this.size;
  }

  /** The size after each of so many more tasks. */
  run(tasks, settings = {}) {
    Object.assign(this, settings);
    return Array.from({ length: tasks }, () => this.step());
  }

  /** Runs to the next probe and through it, with these settings. Gives its size and the next. */
  probe(settings = {}) {
    let size = this.size;
    for (let tasks = 0, last = size; (size = this.step()) >= Math.min(last - 1, 0.9 * last); last = size) {
      if (++tasks > 20_000) throw new Error('No probe came.');
    }
    Object.assign(this, settings);
    for (let tasks = 0; tasks < 2000; tasks++) if (this.step() !== size) break;
    return [size, this.size];
  }
}

function settled(settings) {
  const trial = new Trial(settings);
  trial.run(1000);
  return trial;
}

const mean = (sizes) => sizes.reduce((a, b) => a + b) / sizes.length;

function expectNear(actual, expected, share = 0.05) {
  expect(actual).toBeGreaterThan(expected * (1 - share));
  expect(actual).toBeLessThan(expected * (1 + share));
}

describe('after the opening', () => {
  it.each([10, 40, 150])('it probes well below a capacity of %i, and goes straight above it', (capacity) => {
    const [probe, next] = new Trial({ capacity }).probe();
    expect(probe).toBeGreaterThan(0.4 * capacity);
    expect(probe).toBeLessThan(0.8 * capacity);
    expect(next).toBeGreaterThan(capacity);
    expect(next).toBeLessThan(2 * capacity);
  });

  it('it probes at no less than its first size, in case the opening ended by chance', () => {
    const trial = new Trial({});
    trial.run(16);
    expect(Math.min(...trial.run(50, { unloaded: 1e5 }))).toBe(3);
  });

  it.each([
    [1, [3, 2, 1]],
    [2, [3, 2, 1]],
    [3, [3, 2]],
    [5, [3]],
  ])('it probes lower while its probes queue, at a capacity of %i', (capacity, probes) => {
    const sizes = new Trial({ capacity }).run(200);
    const falls = sizes.filter((size, i) => size < sizes[i - 1] && size <= 3);
    expect(falls).toEqual(probes);
  });

  it('it does not probe lower on a doubt that noise explains', () => {
    const lowest = (spread) => Math.min(...new Trial({ capacity: 3.5, spread }).run(260));
    expect([lowest(0), lowest(0.6)]).toEqual([2, 3]);
  });

  it('it does not repeat a probe that may have queued if that was at its minimum', () => {
    const sizes = new Trial({ capacity: 4, min: 4 }).run(300);
    expect(sizes.filter((size) => size <= 4).length).toBeLessThan(2 * 64);
    expect(sizes.at(-1)).toBeGreaterThan(4);
  });

  it.each(['max', 'ceiling'])('it stays at a %s that stopped it, but for probes a little below', (bound) => {
    const trial = new Trial({ [bound]: 21 });
    for (let i = 0; i < 2; i++) {
      trial.run(100);
      expect(new Set(trial.run(1000))).toEqual(new Set([21]));
      expect(trial.probe()).toEqual([17, 21]);
    }
  });

  it.each([64, 96, 128, 160])('it finds a queue that had yet to show when it met a max of %i', (max) => {
    const trial = new Trial({ capacity: 32, max });
    trial.run(500);
    expect(mean(trial.run(1000))).toBeLessThan(1.8 * 32);
  });

  it('it probes only once if the tasks that ended before its max were the quick ones', () => {
    const trial = new Trial({ max: 40, unloaded: 20 });
    while (trial.size < 40) trial.step();
    trial.run(1);
    trial.unloaded = 200;
    const [probe, next] = trial.probe();
    expect(next).toBeGreaterThan(probe);
  });
});

describe('a probe', () => {
  it('runs at four fifths of the capacity, and leaves the size as it was', () => {
    const trial = settled({ capacity: 41 });
    for (let i = 0; i < 3; i++) {
      const [probe, next] = trial.probe();
      expectNear(probe, 33);
      expectNear(next, 1.45 * 41);
    }
  });

  it('costs a service of two slots nothing while its latency stays the same', () => {
    expect(Math.min(...settled({ capacity: 2 }).run(6000))).toBe(2);
  });

  it.each([
    ['is pooled with the earlier ones if it agrees with them', 108, 0, 1.035],
    ['is pooled with them if noise explains the difference', 130, 0.9, 1.1],
    ['replaces them if it is slower', 125, 0, 1.25],
  ])('%s', (_, unloaded, spread, growth) => {
    const trial = settled({ capacity: 40, spread });
    for (let i = 0; i < 5; i++) trial.probe();
    expectNear(trial.probe({ unloaded })[1], 58 * growth, 0.025);
  });

  it('is outweighed no more than twice by the earlier ones, however many they are', () => {
    const trial = settled({ capacity: 40, spread: 0.9 });
    for (let i = 0; i < 10; i++) trial.probe();
    expect(trial.probe({ unloaded: 130 })[1]).toBeGreaterThan(58 * 1.07);
  });

  it('is followed by a lower one if it is so quick that it may have queued', () => {
    const [probe, next] = settled({ capacity: 40 }).probe({ unloaded: 80 });
    expectNear(next, probe / 2);
  });

  it('is followed by a lower one if the capacity falls below it meanwhile', () => {
    const trial = settled({ capacity: 40 });
    const [probe, next] = trial.probe({ capacity: 20 });
    expectNear(next, probe / 2);
    trial.run(500);
    expectNear(mean(trial.run(1000)), 1.45 * 20, 0.1);
  });

  it('goes on until some of its tasks succeed', () => {
    const trial = settled({ capacity: 40 });
    const [probe, next] = trial.probe({ failing: true });
    expect(next).toBe(probe);
    expectNear(trial.run(400, { failing: false }).at(-1), 58);
  });
});

describe('between probes', () => {
  it.each([
    ['a tenth of the capacity', { capacity: 4 }],
    ['five times the capacity', { capacity: 200 }],
    ['a tenth of the latency', { unloaded: 10 }],
    ['a hundred times the latency', { unloaded: 10_000 }],
  ])('it follows a change to %s', (_, change) => {
    const trial = settled({ capacity: 40 });
    trial.run(change.capacity > 40 ? 8000 : 1500, change);
    expectNear(mean(trial.run(2000)), 1.42 * trial.capacity, 0.08);
  });

  it('it does not drift', () => {
    const trial = settled({ capacity: 10, spread: 0.5 });
    const early = mean(trial.run(5000));
    trial.run(30_000);
    expectNear(mean(trial.run(5000)), early, 0.03);
  });

  it('it learns nothing from the durations of failures', () => {
    const trial = settled({ capacity: 40 });
    const { size } = trial;
    expect(new Set(trial.run(5000, { failing: true, unloaded: 1 }))).toEqual(new Set([size]));
  });

  it('it grows to twice what the input uses, and then neither moves nor probes', () => {
    const trial = settled({ capacity: 40 });
    trial.run(500, { input: 35 });
    expect(new Set(trial.run(5000))).toEqual(new Set([71]));
  });
});

it('keeps its quick opening for when a slow input speeds up', () => {
  const trial = settled({ capacity: 100, input: 2 });
  expect(trial.size).toBe(5);
  expect(Math.max(...trial.run(150, { input: Infinity }))).toBeGreaterThan(100);
});
