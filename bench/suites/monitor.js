// Is the monitor right about the bottleneck, does its advice help, and what does it cost?
import { from, Observable } from 'rxjs';
import { bufferBounded, drain, fromPull, mergeBounded, Monitor, monitored } from 'rx-sluice';
import { contest, measure, median, standings, table, target } from '../harness.js';

const PIPELINES = 1000;
const VALUES_EACH = 400;
const VALUES = 100_000;
const LIMIT = 16;

/** Replaces the process's clock, and jumps it from one sleep's end to the next. */
class VirtualClock {
  #time = 0;
  /** Latest first. */
  #sleepers = [];

  constructor() {
    performance.now = () => this.#time;
  }

  sleep(ms, value) {
    return new Promise((resolve) => {
      const at = this.#time + ms;
      const place = this.#sleepers.findLastIndex((other) => other.at > at) + 1;
      this.#sleepers.splice(place, 0, { at, wake: () => resolve(value) });
    });
  }

  /** Resolves with the time that the promise took. */
  async run(promise) {
    const start = this.#time;
    let done = false;
    promise.then(() => (done = true));
    for (let idleTurns = 0; ;) {
      await new Promise(setImmediate);
      if (done) return this.#time - start;
      const next = this.#sleepers.pop();
      idleTurns = next ? 0 : idleTurns + 1;
      if (idleTurns > 100) throw new Error('The pipeline hangs.');
      this.#time = next?.at ?? this.#time;
      next?.wake();
    }
  }
}

/** A seeded generator of numbers between 0 and 1, both left out. */
function seeded(seed) {
  let state = seed;
  return () => (state = (state * 48_271) % 2_147_483_647) / 2_147_483_647;
}

/** Factors on a duration, each with a mean of 1. */
const NOISES = {
  constant: () => 1,
  uniform: (random) => 0.5 + random(),
  exponential: (random) => -Math.log(random()),
  lognormal: (random) =>
    Math.exp(0.75 * Math.sqrt(-2 * Math.log(random())) * Math.cos(2 * Math.PI * random()) - 0.75 ** 2 / 2),
};

const SOURCES = {
  'paced, instant': (gaps) => fromPull(gaps.keys()),
  'paced, timed': (gaps, clock) =>
    fromPull(async function* () {
      for (const [i, gap] of gaps.entries()) yield await clock.sleep(gap, i);
    }),
  'unpaced, all at once': (gaps) => from(gaps.keys()),
  'unpaced, timed': (gaps, clock) =>
    new Observable((subscriber) => {
      (async () => {
        for (const [i, gap] of gaps.entries()) subscriber.next(await clock.sleep(gap, i));
        subscriber.complete();
      })();
    }),
};

/** The narrow stage passes a value each 10 ms. One other is just 1.5x as wide, and the rest up to 4x. */
function generate(random) {
  const pick = (choices) => choices[Math.floor(random() * choices.length)];
  const durations = (mean) => {
    const noise = pick(Object.values(NOISES));
    return Array.from({ length: VALUES_EACH }, () => mean * noise(random));
  };
  const places = [...Array(pick([2, 3, 4, 5])).keys()];
  const narrow = pick(places);
  const runnerUp = pick(places.filter((place) => place !== narrow));
  const stages = places.map((place) => {
    const width = place === narrow ? 1 : place === runnerUp ? 1.5 : 1.5 + 2.5 * random();
    const limit = pick([1, 1, 2, 3, 4, 8, 16]);
    const buffer = pick([0, 0, 0, 1, 8, 64, 1000]);
    return { name: `stage ${place}`, limit, buffer, times: durations((10 * limit) / width) };
  });
  const gaps = durations(10 / (1.5 + 2.5 * random()));
  return { stages, narrow: stages[narrow].name, source: pick(Object.keys(SOURCES)), gaps };
}

/** Follows the advice in a snapshot, if given one: the higher limit, and a buffer after the source. */
async function simulate({ stages, source, gaps }, clock, { bottleneck, suggestedLimit, advice = [] } = {}) {
  const monitor = new Monitor();
  const operators = stages.flatMap(({ name, limit, times, buffer }) => [
    mergeBounded(name === bottleneck ? suggestedLimit : limit, (i) => clock.sleep(times[i], i), { name }),
    ...(buffer ? [bufferBounded(buffer)] : []),
  ]);
  const readAhead = /Put bufferBounded\((\d+)\) between/.exec(advice.join())?.[1];
  if (readAhead) operators.unshift(bufferBounded(Number(readAhead)));
  let seen = 0;
  let midway;
  const count = () => {
    if (++seen === VALUES_EACH / 2) midway = monitor.bottleneck();
  };
  const ms = await clock.run(
    drain(SOURCES[source](gaps, clock).pipe(...operators, monitored(monitor)), count),
  );
  if (seen !== VALUES_EACH) throw new Error(`Only ${seen} values arrived.`);
  return { ms, midway, ...monitor.snapshot() };
}

export const sizing = {
  trials: () => async () => {
    const clock = new VirtualClock();
    const random = seeded(20_240_607);
    const trials = [];
    for (let i = 0; i < PIPELINES; i++) {
      const pipeline = generate(random);
      const first = await simulate(pipeline, clock);
      const { ms, midway, bottleneck } = first;
      const advised = await simulate(pipeline, clock, first);
      const { source, narrow } = pipeline;
      trials.push({
        source,
        right: bottleneck === narrow,
        rightMidway: midway === narrow,
        gain: ms / advised.ms,
      });
    }
    return trials;
  },
};

const increment = async (x) => x + 1;

function* numbers() {
  for (let i = 0; i < VALUES; i++) yield i;
}

function check(sum, stages) {
  if (sum !== (VALUES * (VALUES - 1)) / 2 + stages * VALUES) throw new Error(`Wrong sum: ${sum}.`);
}

async function runPipeline(stages, monitor) {
  const operators = Array.from({ length: stages }, () => mergeBounded(LIMIT, increment));
  if (monitor) operators.push(monitored(monitor));
  let sum = 0;
  await drain(fromPull(numbers).pipe(...operators), (x) => void (sum += x));
  check(sum, stages);
  const completed = monitor?.snapshot().stages.reduce((all, stage) => all + stage.completed, 0);
  if (monitor && completed !== stages * VALUES) throw new Error(`The monitor counted ${completed} tasks.`);
}

export const overhead = {
  'hand-written loop': () => async () => {
    const input = numbers();
    let sum = 0;
    const work = async () => {
      for (let next; !(next = input.next()).done;) {
        const result = await increment(next.value);
        sum += result;
      }
    };
    await Promise.all(Array.from({ length: LIMIT }, work));
    check(sum, 1);
  },
  '1 stage': () => () => runPipeline(1),
  '1 stage, monitored': () => () => runPipeline(1, new Monitor()),
  '4 stages': () => () => runPipeline(4),
  '4 stages, monitored': () => () => runPipeline(4, new Monitor()),
};

async function judgeSizing() {
  const { result: trials } = await measure(import.meta.url, 'sizing', 'trials', { warmups: 0, runs: 1 });
  const percent = (some, holds) => (100 * some.filter(holds).length) / some.length;
  const rows = [...Object.keys(SOURCES), 'all'].map((source) => {
    const some = trials.filter((trial) => source === 'all' || trial.source === source);
    const gains = some.map(({ gain }) => gain);
    return [
      source,
      some.length,
      `${percent(some, ({ right }) => right).toFixed(1)}%`,
      `${percent(some, ({ rightMidway }) => rightMidway).toFixed(1)}%`,
      `${median(gains).toFixed(2)}x`,
      `${Math.min(...gains).toFixed(2)}x`,
    ];
  });
  table(['source', 'pipelines', 'right at the end', 'right half-way', 'median gain', 'least gain'], rows);
  target(
    'bottleneck() is right, % of pipelines',
    percent(trials, ({ right }) => right),
    { atLeast: 99 },
  );
  target(
    'the advice raises throughput, % of pipelines',
    percent(trials, ({ gain }) => gain > 1.01),
    { atLeast: 99 },
  );
}

async function judgeOverhead() {
  const results = await contest(import.meta.url, 'overhead', Object.keys(overhead));
  standings(`${VALUES.toLocaleString('en-US')} values`, results, 'hand-written loop');
  const nanoseconds = (ms) => (ms * 1e6) / VALUES;
  console.log(
    `The hand-written loop takes ${nanoseconds(results['hand-written loop'].ms).toFixed(0)} ns a value.`,
  );
  // The source and the consumer are measured too. Their cost is charged to the task stages.
  for (const [name, stages] of [
    ['1 stage', 1],
    ['4 stages', 4],
  ]) {
    const added = nanoseconds(results[`${name}, monitored`].ms - results[name].ms) / stages;
    target(`a monitor adds, ns a value for each stage, with ${name}`, added, { atMost: 250 });
  }
}

export default async function () {
  await judgeSizing();
  await judgeOverhead();
}
