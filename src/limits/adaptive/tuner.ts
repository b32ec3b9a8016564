import type { Holder } from '../gate.js';
import { Steady } from './steady.js';
import { capacityOf, type Load } from './load.js';
import { Ramp } from './ramp.js';
import { Round } from './round.js';
import { Sample } from './sample.js';

const FIRST_SIZE = 3;
/** The tasks that end the ramp began when about this share of its peak ran. */
const LAG = 0.55;
/** The share of the estimated capacity that a probe runs at, and the share if the estimate is rough. */
const SHALLOW = 0.8;
const DEEP = 0.5;
/** How many times a probe's size the capacity must turn out to be, give or take chance. */
const HEADROOM = 1.4;
/** Probes agree if their latencies are within this ratio, beyond chance. */
const AGREEMENT = 1.1;
/** The most tasks' worth of earlier probes that is kept while a new one agrees with them. */
const HISTORY = 128;

/**
 * The size that latency allows. After the opening ramp it alternates between a short probe, which
 * measures the unloaded latency, and a long steady, which steers by it.
 *
 * The unloaded latency comes only from probes below the capacity: an average or a recent minimum
 * taken under load would creep up, and take the size with it.
 */
export class Tuner {
  #phase: Ramp | Round | Steady;
  #unloaded = new Sample();

  constructor(
    readonly min: number,
    readonly max: number,
  ) {
    this.#phase = new Ramp(Math.max(min, FIRST_SIZE));
  }

  get size(): number {
    return this.#toSize(this.#phase.target);
  }

  started(holder: Holder, running: number): void {
    const phase = this.#phase;
    if (phase instanceof Ramp) phase.started(running);
    else if (phase instanceof Round) phase.started(holder);
  }

  /** `size` is the size in force, which overload errors may hold below this one's. */
  ended(holder: Holder, succeeded: boolean, time: number, size: number, running: number): void {
    const phase = this.#phase;
    const duration = time - holder.startedAt;
    if (phase instanceof Round) {
      if (phase.ended(holder, succeeded, time)) this.#afterProbe(phase);
    } else if (!succeeded) return;
    else if (phase instanceof Ramp) this.#climb(phase, duration, size);
    // A limit that the input leaves half empty has no say in the latency.
    else if (2 * running >= size) this.#steer(phase, duration, size);
  }

  #climb(ramp: Ramp, duration: number, size: number): void {
    const held = size < Math.round(ramp.target);
    if (ramp.slowed(duration)) {
      const load = { level: ramp.peak * LAG, latency: ramp.window.mean };
      this.#probe(Math.max(FIRST_SIZE, capacityOf(load, ramp.quickest) * DEEP), load);
    } else if (held) {
      // Overload errors or the maximum have stopped it. A queue may yet show, in tasks that have not
      // ended, so a probe now could be in it. Until then what the ramp saw stands in for a probe.
      this.#phase = new Steady(size, ramp.all);
    }
  }

  #steer(steady: Steady, duration: number, size: number): void {
    const load = steady.succeeded(duration, size);
    if (!load) return;
    const capacity = Math.min(size, capacityOf(load, steady.unloaded.mean));
    // The first slot is spared, since one task alone never queues.
    this.#probe(1 + (capacity - 1) * SHALLOW, load);
  }

  #afterProbe({ sample, target: size, load }: Round): void {
    if (!sample.count) return this.#probe(size, load);
    const old = this.#unloaded;
    const agrees = Math.max(sample.mean / old.mean, old.mean / sample.mean) < AGREEMENT * old.margin(sample);
    if (agrees) sample.absorb(old, Math.min(1, HISTORY / old.count));
    this.#unloaded = sample;

    const capacity = capacityOf(load, sample.mean);
    // Signs that the probe queued too: it got about as much done as the load, or it was the slower
    // of the two, as when the capacity falls meanwhile. The load before the first is only a guess.
    const asBusy = capacity * sample.margin(sample) < size * HEADROOM;
    const slower = old.count > 0 && sample.mean > load.latency;
    // One that agrees with the earlier probes is believed all the same: a lower one costs throughput.
    if ((asBusy || slower) && !agrees && size > this.min) this.#probe(size * DEEP, load);
    else this.#phase = new Steady(capacity, sample);
  }

  #probe(target: number, load: Load): void {
    this.#phase = new Round(this.#toSize(target), load);
  }

  #toSize(target: number): number {
    return Math.min(Math.max(Math.round(target), this.min), this.max);
  }
}
