// Services of hidden capacity in virtual time, for trying limits on. The unit tests use it too.
import { Observable } from 'rxjs';
import { fromPull, mergeBounded } from 'rx-sluice';

/** The mean time that a request takes when nothing queues. */
export const LATENCY = 100;

/** A linear congruential generator, so that a seed gives the same run everywhere. Never 0 or 1. */
function seeded(seed) {
  let state = Math.imul(seed, 0x9e3779b1);
  return () => (((state = (Math.imul(state, 1664525) + 1013904223) | 0) >>> 0) + 0.5) / 2 ** 32;
}

const normal = (random) => Math.sqrt(-2 * Math.log(random())) * Math.cos(2 * Math.PI * random());

/** Shapes of noise, each with a mean of 1. */
export const NOISES = {
  none: () => 1,
  uniform: (random) => 0.5 + random(),
  lognormal: (random) => Math.exp(0.5 * normal(random) - 0.125),
  exponential: (random) => -Math.log(random()),
  // One request in 50 takes ten times as long.
  spikes: (random) => ((random() < 0.02 ? 10 : 1) * (0.8 + 0.4 * random())) / 1.18,
};

/** Events in order of time, in a binary heap. */
class Clock {
  time = 0;
  #heap = [];

  after(ms, run) {
    const heap = this.#heap;
    const event = { at: this.time + ms, run };
    let i = heap.length;
    for (; i && heap[(i - 1) >> 1].at > event.at; i = (i - 1) >> 1) heap[i] = heap[(i - 1) >> 1];
    heap[i] = event;
  }

  async runUntil(end) {
    while (this.#heap[0]?.at <= end) {
      const { at, run } = this.#shift();
      this.time = at;
      run();
      // Queued from a microtask, a tick comes after every other microtask.
      await new Promise(process.nextTick);
    }
  }

  #shift() {
    const heap = this.#heap;
    const [first] = heap;
    const last = heap.pop();
    let i = 0;
    for (let child; (child = 2 * i + 1) < heap.length; i = child) {
      if (heap[child + 1]?.at < heap[child].at) child++;
      if (heap[child].at >= last.at) break;
      heap[i] = heap[child];
    }
    if (heap.length) heap[i] = last;
    return first;
  }
}

/** Works on `capacity` requests at once. One that `'queues'` keeps the rest, and one that `'rejects'` fails them. */
class Service {
  busy = 0;
  inFlight = 0;
  #queue = [];
  /** Counted from `from` on. */
  tally = { served: 0, rejected: 0, latency: 0, peak: 0 };

  constructor(
    clock,
    random,
    { kind, capacity, noise = 'lognormal', from = 0, failing = 0, slowness = 1, refusal = 0.05 },
  ) {
    Object.assign(this, { clock, random, kind, capacity, noise, from, failing, slowness, refusal });
  }

  request() {
    return new Observable((caller) => {
      const request = { caller, sentAt: this.clock.time };
      this.inFlight++;
      if (this.clock.time >= this.from) this.tally.peak = Math.max(this.tally.peak, this.inFlight);
      if (this.kind === 'rejects' && this.busy >= this.capacity) {
        this.clock.after(LATENCY * this.refusal, () => this.#answer(request, 'busy'));
      } else {
        this.#queue.push(request);
        this.#serve();
      }
    });
  }

  #serve() {
    while (this.busy < this.capacity && this.#queue.length) {
      const request = this.#queue.shift();
      this.busy++;
      this.clock.after(LATENCY * this.slowness * NOISES[this.noise](this.random), () => {
        this.busy--;
        this.#serve();
        this.#answer(request, this.random() < this.failing ? 'not found' : undefined);
      });
    }
  }

  #answer({ caller, sentAt }, error) {
    const { tally, clock } = this;
    this.inFlight--;
    if (clock.time >= this.from) {
      if (error === 'busy') tally.rejected++;
      else {
        tally.served++;
        tally.latency += clock.time - sentAt;
      }
    }
    if (error) caller.error(new Error(error));
    else caller.complete();
  }

  /** No limit can get more than `capacity` requests served in each latency, so that is the yardstick. */
  report(end) {
    const { served, rejected, latency, peak } = this.tally;
    const unloaded = LATENCY * this.slowness;
    return {
      throughput: (served * unloaded) / (this.capacity * (end - this.from)),
      latency: latency / served / unloaded,
      rejected: rejected / (served + rejected),
      peak,
    };
  }
}

/**
 * Sends requests through `mergeBounded(limit)` for `duration` ms, and reports on each service.
 *
 * - `services`: each one's settings. With several, `perKey` makes each one's limit, and they are
 *   sent requests in proportion to their capacities.
 * - `changes`: `[time, settings]` pairs, applied to every service.
 * - `gap`: the mean time between requests. Without it the input is endless and paced.
 * - `everySecond`: called on each second of virtual time.
 */
export async function simulate({
  limit = Infinity,
  perKey,
  services,
  duration,
  seed = 1,
  changes = [],
  gap,
  everySecond,
}) {
  const clock = new Clock();
  const random = seeded(seed);
  const all = services.map((settings) => new Service(clock, random, settings));
  for (const [at, settings] of changes)
    clock.after(at, () => all.forEach((each) => Object.assign(each, settings)));

  for (let at = 1000; everySecond && at <= duration; at += 1000) clock.after(at, everySecond);

  const mix = all.flatMap((service) => Array(service.capacity).fill(service));
  let sent = 0;
  const next = () => mix[sent++ % mix.length];
  function* endless() {
    for (;;) yield next();
  }
  const arrivals = new Observable((subscriber) => {
    const arrive = () => {
      subscriber.next(next());
      clock.after(gap * NOISES.exponential(random), arrive);
    };
    arrive();
  });

  const options = { settle: true, perKey: perKey && { key: (service) => service, limit: perKey } };
  performance.now = () => clock.time;
  try {
    const subscription = (gap ? arrivals : fromPull(endless()))
      .pipe(mergeBounded(limit, (service) => service.request(), options))
      .subscribe();
    await clock.runUntil(duration);
    subscription.unsubscribe();
  } finally {
    delete performance.now;
  }
  return all.map((service) => service.report(duration));
}
