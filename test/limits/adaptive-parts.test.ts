import { describe, expect, it } from 'vitest';
import { Background } from '../../src/limits/adaptive/background.js';
import { Ceiling } from '../../src/limits/adaptive/ceiling.js';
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
    expect(quiet.margin(quiet, 1)).toBeCloseTo(2);
  });
});

describe('a round', () => {
  const claims = () => numbers(9).map((startedAt) => ({ startedAt }));

  it('follows the first tasks to start to their ends, and no others', () => {
    const [round, [a, b, c, d]] = [new Round(3, 4), claims()];
    round.started(a, 4);
    expect(round.ended(a, true, 10)).toBe(false);
    [b, c, d].forEach((claim, i) => round.started(claim, [1, 1, 9][i]));
    expect([round.ended(d, false, 20), round.ended(b, false, 20)]).toEqual([false, false]);
    expect(round.ended(c, false, 20)).toBe(true);
    expect(round).toMatchObject({ level: 2, peak: 4, sample: { count: 1, mean: 10.1 } });
  });

  it('gives up on a straggler after three more successes for each slot, and counts its time so far', () => {
    const [round, [, slow, other]] = [new Round(1, 2), claims()];
    round.started(slow, 1);
    const ends = [false, false, ...times(6, true)];
    expect(ends.map((succeeded) => round.ended(other, succeeded, 51)).indexOf(true)).toBe(7);
    expect(round.sample.mean).toBeCloseTo(50.1);
  });
});

describe('the ramp', () => {
  /** How many of the durations it takes before it ends. */
  const endsAfter = (ramp, durations, size = 12) =>
    durations.findIndex((ms) => ramp.succeeded(ms, size, false)) + 1;

  it('grows gently while small, by one a success later, and not past twice what ran', () => {
    const ramp = new Ramp(new Sample());
    for (const running of [25, 3]) ramp.started({}, running);
    expect([5, 49, 50].map((size) => ramp.step(size))).toEqual([0.25, 1, 0]);
  });

  it('ends on a window that is slower than chance explains', () => {
    const ramp = new Ramp(new Sample());
    expect(endsAfter(ramp, [...times(16, 100), ...times(4, 176)])).toBe(20);
    expect(ramp).toMatchObject({ slowed: true, quickest: expect.closeTo(100.1) });
    expect(endsAfter(new Ramp(new Sample()), [...times(16, 100), ...times(4, 173)])).toBe(0);
  });

  it('does not judge by its very first tasks', () => {
    const ramp = new Ramp(new Sample());
    expect(endsAfter(ramp, [...times(12, 1), ...times(4, 100)])).toBe(0);
    expect(ramp.quickest).toBe(Infinity);
  });

  it('widens its window with the size', () => {
    expect(endsAfter(new Ramp(sampleOf(...times(16, 100))), times(20, 500), 30)).toBe(10);
  });

  it('ends when the size has long stopped growing, or is refused', () => {
    const ramp = new Ramp(new Sample());
    expect([endsAfter(ramp, times(200, 100)), ramp.slowed]).toEqual([104, false]);
    expect(new Ramp(new Sample()).succeeded(100, 3, true)).toBe(true);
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
