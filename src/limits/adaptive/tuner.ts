import type { Claim } from '../claim.js';
import { Ramp } from './ramp.js';
import { Round } from './round.js';
import { Sample } from './sample.js';

const FIRST_SIZE = 3;
/** The latency aimed at, as a multiple of the unloaded one. Above 1, so that the service stays busy. */
const TOLERANCE = 1.4;
/** A ratio of latencies below this is no difference at all. */
const SLIGHT = 1.2;
/** A probe with this share of the throughput under load may have queued too, and a lower one follows. */
const SATURATED = 0.75;
/** Probes agree if their latencies are within this ratio, beyond chance. */
const AGREEMENT = 1.1;
/** If the capacity seems to have grown this much, it may be the unloaded latency that has fallen. */
const MOVED = 1.45;
/** The share of the estimated capacity that a probe runs at, and the share if tasks were queueing. */
const SHALLOW = 0.8;
const DEEP = 0.5;
/** Rounds between probes. The gap grows while the probes agree. */
const SHORTEST_GAP = 4;
const LONGEST_GAP = 64;
/** Each round of a gap must be earned by this many probed tasks, for each unit of their noise. */
const TASKS_PER_GAP = 4;
/** How many probes' worth of the past is kept while a new one agrees with it. */
const HISTORY = 4;
/** A round's tasks: enough for a standard error of a tenth, but not so many that it lasts long. */
const QUOTA_PER_NOISE = 100;
const SMALLEST_QUOTA = 24;
const LARGEST_QUOTA_PER_SLOT = 12;

/** What was seen under load: the durations, how many ran at once on average, and the most. */
type Load = Pick<Round, 'sample' | 'level' | 'peak'> & Partial<Pick<Ramp, 'slowed'>>;

/**
 * The size that latency allows.
 *
 * By Little's law, if `level` tasks take `ratio` times the unloaded latency, then `level / ratio` of
 * them are being served and the rest queue. So one round's measurement gives the capacity, and the
 * size is set a little above it. The unloaded latency comes only from probes below that capacity:
 * an average or a recent minimum taken under load would creep up, and take the size with it.
 */
export class Tuner {
  /** Fractional, so that a size of 1 can grow by a factor. */
  #target: number;
  #phase: Ramp | Round = new Ramp(new Sample());
  #unloaded = new Sample();
  /** Set during a probe: the load before it, to be judged again by what the probe finds. */
  #interrupted: Load | undefined;
  /** The level of the last probe, and the capacity as it was estimated then. */
  #probedLevel = 0;
  #probedCapacity = 0;
  #gap = SHORTEST_GAP;
  #untilProbe = 0;
  /** How many rounds in a row have shown no queue. */
  #clearRounds = 0;

  constructor(
    readonly min: number,
    readonly max: number,
  ) {
    this.#target = this.#clamp(FIRST_SIZE);
  }

  get size(): number {
    return Math.round(this.#target);
  }

  started(claim: Claim, running: number): void {
    this.#phase.started(claim, running);
  }

  /** `size` is the size in force, which overload errors may hold below this one's. */
  ended(claim: Claim, succeeded: boolean, time: number, size: number): void {
    const phase = this.#phase;
    if (phase instanceof Ramp) {
      if (succeeded) this.#climb(phase, time - claim.startedAt, size);
      return;
    }
    if (!phase.ended(claim, succeeded, time)) return;
    if (!phase.sample.count) this.#begin(this.#target);
    else if (this.#interrupted) this.#afterProbe(phase, this.#interrupted);
    else this.#afterRound(phase, size);
  }

  #climb(ramp: Ramp, duration: number, size: number): void {
    const refused = size < this.size;
    this.#target = this.#clamp(this.#target + ramp.step(this.#target));
    if (!ramp.succeeded(duration, size, refused)) return;
    const { earlier, slowed } = ramp;
    const peak = Math.min(ramp.peak, size);
    this.#unloaded = earlier;
    // The tasks that end now began when the size was lower.
    const load = { sample: ramp.window, level: slowed ? peak * 0.7 : peak, peak, slowed };
    const capacity = (load.level * ramp.quickest) / ramp.window.mean;
    this.#probe(load, slowed ? Math.max(FIRST_SIZE, capacity * DEEP) : peak * SHALLOW);
  }

  #afterRound(round: Round, size: number): void {
    const ratio = this.#ratio(round);
    const capacity = Math.min(size, this.#capacity(round));
    const chance = this.#unloaded.margin(round.sample);
    const margin = SLIGHT * chance;
    const queues = ratio > Math.max(SLIGHT, Math.min(chance, TOLERANCE));
    const faster = ratio < 1 / margin;
    // Slowness at a level where the last probe found none needs no margin: it is not our doing.
    const slower = ratio > TOLERANCE * (round.level > this.#probedLevel ? margin : 1);
    const moved = ratio > Math.max(SLIGHT, chance) && capacity > MOVED * (this.#probedCapacity + 1);
    // A limit that the input does not fill is no risk to the service, and a probe would hold it up.
    const due = round.peak >= size && --this.#untilProbe <= 0;
    this.#clearRounds = queues ? 0 : this.#clearRounds + 1;

    if (faster || slower || moved || due) {
      this.#probe(round, capacity * (queues || faster ? DEEP : SHALLOW));
    } else this.#aim(round, Math.min(this.#target, size + 0.5), size);
  }

  #afterProbe(probe: Round, load: Load): void {
    this.#learn(probe);
    this.#interrupted = undefined;
    this.#probedLevel = probe.level;
    this.#probedCapacity = this.#capacity(load);

    const ratio = this.#ratio(load);
    const chance = this.#unloaded.margin(load.sample);
    const throughputShare = (ratio * probe.level) / load.level;
    if (ratio > TOLERANCE * chance && throughputShare > SATURATED && this.size > this.min) {
      this.#probe(probe, probe.level * DEEP);
    } else if (load.slowed && ratio < Math.max(TOLERANCE, chance)) {
      // The ramp stopped by chance.
      this.#target = this.#clamp(load.peak);
      this.#phase = new Ramp(probe.sample);
    } else this.#aim(load, load.level + 0.25, load.peak);
  }

  /** Pools a probe with the earlier ones if it agrees with them, and decides when the next is due. */
  #learn(probe: Round): void {
    const { sample } = probe;
    const old = this.#unloaded;
    const ratio = this.#ratio(probe);
    const agrees = Math.max(ratio, 1 / ratio) < AGREEMENT * old.margin(sample);
    const pooled = (this.#unloaded = new Sample());
    pooled.absorb(sample);
    // What the first ramp saw leans towards the quick tasks, so it is only compared, never kept.
    if (agrees && this.#probedLevel) pooled.absorb(old, Math.min(1, (HISTORY * sample.count) / old.count));
    const earned = Math.min(3 * this.#gap, pooled.count / pooled.noise / TASKS_PER_GAP, LONGEST_GAP);
    this.#untilProbe = this.#gap = Math.max(SHORTEST_GAP, agrees ? earned : 0);
  }

  #ratio({ sample }: Load): number {
    return sample.mean / this.#unloaded.mean;
  }

  #capacity(load: Load): number {
    return load.level / Math.max(1, this.#ratio(load));
  }

  /** Without slowness it never shrinks, and it grows only to twice what was really used. */
  #aim(load: Load, from: number, size: number): void {
    const ratio = this.#ratio(load);
    if (ratio > TOLERANCE) {
      // A noisy sample moves the size only part of the way.
      const trust = 1 / (1 + (20 * load.sample.noise) / load.sample.count);
      return this.#begin(load.level * (TOLERANCE / ratio) ** trust);
    }
    // After three rounds with no queue, the capacity may be far off.
    const growth = (this.#clearRounds > 2 ? 2 : TOLERANCE) / Math.max(1, ratio);
    // On the way up a rough measurement will do, since the next round corrects it.
    const hurry = this.#clearRounds > 1 && size >= this.size;
    this.#begin(Math.max(from, Math.min(from * growth, 2 * load.peak)), hurry);
  }

  #probe(load: Load, level: number): void {
    this.#interrupted = load;
    this.#begin(level);
  }

  #begin(target: number, hurry = false): void {
    this.#target = this.#clamp(target);
    const { size } = this;
    const precise = Math.min((this.#unloaded.noise || 0) * QUOTA_PER_NOISE, size * LARGEST_QUOTA_PER_SLOT);
    this.#phase = new Round(Math.max(size, hurry ? 0 : precise, SMALLEST_QUOTA), size);
  }

  #clamp(target: number): number {
    return Math.min(Math.max(target, this.min), this.max);
  }
}
