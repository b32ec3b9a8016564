import { describe, expect, it } from 'vitest';
import { Background } from '../../src/limits/adaptive/background.js';
import { Ceiling } from '../../src/limits/adaptive/ceiling.js';
import { Steady } from '../../src/limits/adaptive/steady.js';
import { capacityOf } from '../../src/limits/adaptive/load.js';
import { Ramp } from '../../src/limits/adaptive/ramp.js';
import { Round } from '../../src/limits/adaptive/round.js';
import { Sample } from '../../src/limits/adaptive/sample.js';
import { numbers } from '../helpers.js';

/** A sample whose durations are exactly these, the allowance for the clock's grain included. */
function sampleOf(...durations) {
  const sample = new Sample();
  for (const duration of durations) sample.add(duration - 0.1);
  return sample;
}

const times = (count, value) => Array(count).fill(value);

describe('a sample', () => {
  it('gives the mean, and the variance as a share of its square', () => {
    expect(sampleOf(10, 30)).toMatchObject({
      count: 2,
      mean: expect.closeTo(20),
      noise: expect.closeTo(0.25),
    });
  });

  it('absorbs another at a share of its weight', () => {
    const sample = sampleOf(10);
    sample.absorb(sampleOf(30, 30, 30, 30), 0.25);
    expect(sample).toMatchObject({ count: 2, mean: expect.closeTo(20), noise: expect.closeTo(0.25) });
  });

  it('allows for chance by the noisier of two samples, and by both their counts', () => {
    const [noisy, quiet] = [sampleOf(10, 30), sampleOf(...times(8, 5))];
    expect(quiet.margin(noisy)).toBeCloseTo(1 + 2 * Math.sqrt(0.25 / 2 + 0.25 / 8));
  });

  it('takes tasks too quick for the clock as equal', () => {
    const sample = new Sample();
    sample.add(0);
    expect(sample.ratioOf(0)).toBe(1);
  });
});

describe('the capacity that a load shows', () => {
  it.each([
    ['half of the tasks, if they take twice the unloaded latency', 200, 30],
    ['no more than the tasks that ran, however quick', 50, 60],
    ['at least one', 60_000, 1],
  ])('is %s', (_, latency, capacity) => {
    expect(capacityOf({ level: 60, latency }, 100)).toBe(capacity);
  });
});

describe('a round', () => {
  function started(round, count) {
    const claims = numbers(count).map(() => ({ startedAt: 1 }));
    for (const claim of claims) round.started(claim);
    return claims;
  }

  it.each([
    [30, 64],
    [100, 100],
  ])('at a size of %i follows the first %i tasks to start to their ends, and no others', (size, quota) => {
    const round = new Round(size);
    const [first] = started(round, 1);
    expect(round.ended(first, true, 11)).toBe(false);
    const claims = started(round, quota + 4).reverse();
    expect(claims.findIndex((claim) => round.ended(claim, true, 11))).toBe(claims.length - 1);
    expect(round.sample).toMatchObject({ count: quota, mean: expect.closeTo(10.1) });
  });

  it('leaves out the durations of failures', () => {
    const round = new Round(4);
    const ends = started(round, 64).map((claim, i) => round.ended(claim, i === 0, 11));
    expect([ends.indexOf(true), round.sample.count]).toEqual([63, 1]);
  });

  it('gives up on stragglers after three more successes for each slot, and counts their time so far', () => {
    const round = new Round(2);
    const other = started(round, 65).pop();
    const ends = [false, false, ...times(6, true)];
    expect(ends.map((succeeded) => round.ended(other, succeeded, 51)).indexOf(true)).toBe(7);
    expect(round.sample.mean).toBeCloseTo(50.1);
  });
});

describe('the ramp', () => {
  /** How many of the durations it takes before it ends, or 0. */
  const endsAfter = (durations, ramp = new Ramp(12)) => durations.findIndex((ms) => ramp.slowed(ms)) + 1;

  it('grows gently while small, by one a success later, and to about twice what ran', () => {
    function next(size) {
      const ramp = new Ramp(size);
      for (const running of [3, 25]) ramp.started(running);
      ramp.slowed(100);
      return ramp.target;
    }
    expect([5, 40, 51].map(next)).toEqual([5.25, 41, 51]);
  });

  it('slowly gives up a size that the input no longer uses', () => {
    const ramp = new Ramp(50);
    ramp.started(25);
    function after(tasks) {
      for (let i = 0; i < tasks; i++) {
        ramp.started(5);
        ramp.slowed(100);
      }
      return ramp.target;
    }
    expect(after(50)).toBeGreaterThan(45);
    expect(after(2000)).toBe(11);
  });

  it('gives all its successes, the latest included', () => {
    const ramp = new Ramp(3);
    endsAfter([...times(8, 100), ...times(2, 200)], ramp);
    expect(ramp.all).toMatchObject({ count: 10, mean: expect.closeTo(120.1) });
  });

  it('ends on a window that is much slower than the tasks before it', () => {
    expect([180, 170].map((ms) => endsAfter([...times(16, 100), ...times(8, ms)]))).toEqual([24, 0]);
  });

  it('needs more slowness if the durations are noisy', () => {
    const noisy = numbers(16).map((i) => (i % 2 ? 20 : 180));
    expect([320, 280].map((ms) => endsAfter([...noisy, ...times(8, ms)]))).toEqual([24, 0]);
  });

  it('sees a queue that forms so slowly that it lifts the mean', () => {
    expect(endsAfter(numbers(400).map((i) => 100 + i))).toBeGreaterThan(0);
  });

  it('does not judge by its very first tasks', () => {
    expect(endsAfter([...times(8, 1), ...times(40, 100)])).toBe(0);
  });

  it('widens its window with the size', () => {
    const ramp = new Ramp(33);
    ramp.started(16);
    expect(endsAfter([...times(22, 100), ...times(20, 500)], ramp)).toBe(33);
  });
});

describe('a steady', () => {
  const cruiseAt = (capacity, samples = 64) => new Steady(capacity, sampleOf(...times(samples, 100)));

  /** Feeds it successes until it asks for a probe. */
  function finish(steady, latencyAt, most = Infinity) {
    for (let tasks = 1; tasks < 50_000; tasks++) {
      const size = Math.min(most, Math.round(steady.target));
      const load = steady.succeeded(latencyAt(size), size);
      if (load) return { tasks, size, capacity: capacityOf(load, 100) };
    }
    throw new Error('It never asked for a probe.');
  }

  const queueing =
    (capacity, unloaded = 100) =>
    (size) =>
      unloaded * Math.max(1, size / capacity);

  function nudge(capacity, duration) {
    const steady = cruiseAt(capacity);
    const before = steady.target;
    steady.succeeded(duration, Math.round(before));
    return steady.target - before;
  }

  it.each([36, 40, 48])('comes to rest at 1.45 times a capacity of %i', (capacity) => {
    const end = finish(cruiseAt(40), queueing(capacity));
    expect(Math.abs(end.size - 1.45 * capacity)).toBeLessThan(1);
    expect(end.capacity).toBeCloseTo(capacity, 0);
    expect(end.tasks).toBeGreaterThan(2000);
  });

  it('lasts longer after a surer measurement, and with more slots', () => {
    const tasks = (capacity, samples) => finish(cruiseAt(capacity, samples), queueing(capacity)).tasks;
    expect(tasks(4, 192)).toBeGreaterThan(2 * tasks(4, 64));
    expect(tasks(100, 64)).toBeGreaterThan(4 * tasks(4, 64));
  });

  it('takes smaller steps at a small size, and no larger ones at a huge size', () => {
    expect(nudge(2, 100)).toBeGreaterThan(0);
    expect(nudge(2, 100)).toBeLessThan(nudge(40, 100) / 3);
    expect(nudge(4000, 100)).toBeCloseTo(nudge(40, 100));
  });

  it('loses less than one slot to a straggler', () => {
    expect(nudge(40, 1e9)).toBeLessThan(0);
    expect(nudge(40, 1e9)).toBeGreaterThan(-1);
  });

  it('ends early if the capacity falls, with an estimate that is well ahead of the size', () => {
    const { tasks, size, capacity } = finish(cruiseAt(40), queueing(10));
    expect(tasks).toBeLessThan(100);
    expect(size).toBeGreaterThan(36);
    expect(capacity).toBeGreaterThan(10);
    expect(capacity).toBeLessThan(20);
  });

  it('climbs without a probe while nothing queues, and asks for one when something does', () => {
    const { size } = finish(cruiseAt(10, 192), queueing(40));
    expect(size).toBeGreaterThan(1.3 * 40);
    expect(size).toBeLessThan(1.43 * 40);
  });

  it('ends early if tasks are far quicker than the unloaded latency', () => {
    expect(finish(cruiseAt(40), queueing(40, 10)).size).toBeLessThan(2.1 * 40);
  });

  it('does not end early for a move of one slot', () => {
    for (const latency of [queueing(1.4), queueing(2.7)]) {
      expect(finish(cruiseAt(2), latency).tasks).toBeGreaterThan(500);
    }
  });

  it('aims at no more than twice a size that something else holds down', () => {
    const steady = cruiseAt(10);
    finish(steady, () => 100, 10);
    expect(steady.target).toBeCloseTo(20, 0);
  });

  it('still falls from far above such a size if tasks are slow', () => {
    const steady = cruiseAt(40);
    steady.succeeded(300, 10);
    expect(steady.target).toBeLessThan(cruiseAt(40).target);
  });
});

describe('the ceiling', () => {
  function successesToRaise(ceiling) {
    const { size } = ceiling;
    let count = 0;
    for (; ceiling.size === size && count < 1000; count++) ceiling.raise(size);
    return count;
  }

  it('loses one slot for each overload, from the size in force down to the minimum', () => {
    const ceiling = new Ceiling();
    expect([5, 4, 3, 2].map((size) => (ceiling.lower(size, 2), ceiling.size))).toEqual([4, 3, 2, 2]);
  });

  it('wins slots back ever faster, and slowly again after an overload', () => {
    const ceiling = new Ceiling();
    ceiling.lower(5, 1);
    expect(numbers(6).map(() => successesToRaise(ceiling))).toEqual([64, 32, 16, 8, 4, 4]);
    ceiling.raise(10);
    ceiling.lower(10, 1);
    expect(successesToRaise(ceiling)).toBe(64);
  });

  it('keeps a price until each slot has had a success', () => {
    const ceiling = new Ceiling();
    ceiling.lower(128, 1);
    expect(numbers(4).map(() => successesToRaise(ceiling))).toEqual([64, 64, 32, 32]);
  });

  it('does not rise on successes below it', () => {
    const ceiling = new Ceiling();
    ceiling.lower(5, 1);
    for (let i = 0; i < 500; i++) ceiling.raise(3);
    expect(ceiling.size).toBe(4);
  });
});

describe('the background', () => {
  /** How many failures in a row it excuses after these successes. */
  function excusesAfter(background, successes, size = 1000) {
    for (let i = 0; i < successes; i++) background.succeeded(size);
    let count = 0;
    while (count < 20 && background.excuses(size)) count++;
    return count;
  }

  /** One that has dropped its first guess, and has then met a failure at each size, `gap` successes apart. */
  function afterRetreat(sizes, gap) {
    const background = new Background(1);
    excusesAfter(background, 0, sizes[0]);
    for (let i = 0; i < 500; i++) background.succeeded(1000);
    for (const size of sizes) {
      background.excuses(size);
      for (let i = 0; i < gap; i++) background.succeeded(1000);
    }
    return background;
  }

  it('excuses a trickle at first, and nothing after the first burst', () => {
    expect([0, 11, 1000].map((successes) => excusesAfter(new Background(1), successes))).toEqual([3, 6, 8]);
    expect(excusesAfter(afterRetreat([10], 0), 1000)).toBe(0);
  });

  it('keeps its first guess through a burst once that has explained many failures', () => {
    const background = new Background(1);
    for (let i = 0; i < 24; i++) {
      for (let j = 0; j < 10; j++) background.succeeded(1000);
      background.excuses(1000);
    }
    expect([excusesAfter(background, 100), excusesAfter(background, 100)]).toEqual([8, 8]);
  });

  it('excuses twice the trickle that a long retreat met, and keeps that through a burst', () => {
    const background = afterRetreat([10, 9, 8, 7, 6], 20);
    excusesAfter(background, 0);
    expect([excusesAfter(background, 100), excusesAfter(background, 45)]).toEqual([8, 4]);
  });

  it.each([
    ['a burst', [10, 9, 8, 7, 6], 2],
    ['a short retreat', [20, 19, 18, 17, 13], 20],
    ['too few falls', [10, 6, 5, 4], 20],
    ['failures that lose no ground', [10, 6, 6, 6, 6, 6], 20],
    ['a retreat that was made good', [10, 9, 8, 7, 10, 6], 20],
    ['a service that mostly fails at the minimum', [1, 1, 1, 1, 1, 1], 2],
  ])('learns nothing from %s', (_, sizes, gap) => {
    expect(excusesAfter(afterRetreat(sizes, gap), 1000)).toBe(0);
  });

  it('does not take the calm before a burst for a trickle', () => {
    const background = afterRetreat([10], 60);
    for (const size of [9, 8, 7, 6]) background.excuses(size);
    expect(excusesAfter(background, 1000)).toBe(0);
  });

  it('learns at the minimum too, where the size cannot fall', () => {
    expect(excusesAfter(afterRetreat([1, 1, 1, 1, 1, 1], 4), 1000)).toBe(8);
  });

  it('forgets in time', () => {
    const background = afterRetreat([10, 9, 8, 7, 6], 20);
    excusesAfter(background, 4000, 2);
    expect(excusesAfter(background, 100)).toBe(0);
  });
});
