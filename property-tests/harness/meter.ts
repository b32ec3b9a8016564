import fc from 'fast-check';
import { AdaptiveLimit, CustomLimit, type Limit, RateLimit, Semaphore, Waves } from 'rx-sluice';
import { record } from './script.js';
import { choiceFor } from './values.js';
import { WaveCount } from './wave-count.js';
import { TICK, type World } from './world.js';

export interface LimitSpec {
  readonly kind:
    'number' | 'Infinity' | 'Semaphore' | 'shared' | 'RateLimit' | 'Waves' | 'AdaptiveLimit' | 'CustomLimit';
  readonly size: number;
  /** The sizes that a semaphore is given during the run, in turn. */
  readonly resizes?: readonly number[];
  /** Whether each value costs from 0 to `size`. */
  readonly weighed?: boolean;
  /** The pauses that it is given during the run, in turn. One of `Infinity` is resumed later. */
  readonly pauses?: readonly number[];
}

const anySize = fc.integer({ min: 1, max: 4 });
const resizes = fc.oneof(fc.constant(undefined), fc.array(anySize, { minLength: 1, maxLength: 3 }));

export function limitOf(...kinds: LimitSpec['kind'][]): fc.Arbitrary<LimitSpec> {
  const ofKind = (kind: LimitSpec['kind']) => {
    const fields = { kind: fc.constant(kind), size: anySize };
    return record<LimitSpec>(kind === 'Semaphore' || kind === 'shared' ? { ...fields, resizes } : fields);
  };
  return fc.oneof(...kinds.map(ofKind));
}

const PERIOD = 2 * TICK;

const pauses = fc.array(fc.constantFrom(TICK, 3 * TICK, Infinity), { minLength: 1, maxLength: 3 });

export const paused = (...kinds: LimitSpec['kind'][]) =>
  fc.tuple(limitOf(...kinds), pauses).map(([spec, pauses]): LimitSpec => ({ ...spec, pauses }));

export const weighed = limitOf('Semaphore', 'RateLimit', 'CustomLimit').map(({ kind, size }): LimitSpec => ({
  kind,
  size,
  weighed: true,
}));

/** A limit, with a count of its own of the tasks that run under it. */
export class Meter {
  readonly limit: number | Limit;
  /** The most tasks that it lets run at once. */
  slots: number;
  #running = 0;
  #pausedUntil = -Infinity;
  readonly #starts: number[] = [];
  readonly #wave: WaveCount | undefined;
  /** Each size that it no longer has, with the turn in which it lost it. */
  readonly #former: { readonly slots: number; readonly turn: number }[] = [];

  /** Every `shared` limit in a run is one semaphore. */
  static of(world: World, spec: LimitSpec): Meter {
    const make = () => new Meter(world, spec);
    return spec.kind === 'shared' ? world.shared('semaphore', make) : make();
  }

  constructor(
    readonly world: World,
    readonly spec: LimitSpec,
  ) {
    const { kind, size } = spec;
    this.slots = ['Infinity', 'RateLimit', 'CustomLimit'].includes(kind) || spec.weighed ? Infinity : size;
    if (kind === 'RateLimit') this.limit = new RateLimit(size, PERIOD);
    else if (kind === 'AdaptiveLimit') this.limit = new AdaptiveLimit({ min: 1, max: size });
    else if (kind === 'number' || kind === 'Infinity') this.limit = this.slots;
    else if (kind === 'Waves') {
      const wave = (this.#wave = new WaveCount(size, PERIOD));
      this.limit = new Waves(size, PERIOD);
      world.whenQuiet.unshift(() => wave.quiet(performance.now()));
    } else {
      const semaphore = new Semaphore(size);
      this.limit = kind === 'CustomLimit' ? this.#grantedBy(semaphore) : semaphore;
      if (spec.resizes) this.#resizeInTurn(semaphore, [...spec.resizes]);
      world.whenOver.push(() => {
        const whole = semaphore.available === (spec.resizes ? this.slots : size) && !semaphore.waiting;
        world.expect(whole, 'Clean exit', 'a semaphore', 'has a permit out or a waiter left');
      });
    }
    if (spec.pauses) this.#pauseInTurn(this.limit as Limit, [...spec.pauses]);
  }

  weightOf(value: unknown) {
    return this.spec.weighed ? choiceFor(value, this.spec.size + 1) : 1;
  }

  /** What to give a stage. `valueOf` turns a value as the stage knows it into the model's. */
  viewFor(valueOf: (value: unknown) => unknown) {
    return this.spec.weighed ? this.limit.weighed((value) => this.weightOf(valueOf(value))) : this.limit;
  }

  /** A task is being called. What it returns may be read only later. */
  called(who: string) {
    this.world.expect(performance.now() >= this.#pausedUntil, 'Bound', who, 'started during a pause');
  }

  /** Whether it must let a task start now. An adaptive or a custom limit makes no such simple promise. */
  get hasRoom() {
    const { kind, size } = this.spec;
    if (kind === 'AdaptiveLimit' || kind === 'CustomLimit' || performance.now() <= this.#pausedUntil)
      return false;
    if (this.spec.weighed)
      return !(kind === 'RateLimit' ? this.#startsBefore(performance.now()) : this.#running);
    if (this.#wave) return this.#wave.mustAdmit(performance.now(), this.#running);
    return kind === 'RateLimit' ? this.#startsBefore(performance.now()) < size : this.#running < this.slots;
  }

  /** Whether a task that ends may leave no slot behind. */
  get mayLoseSlots() {
    const { kind } = this.spec;
    return (
      ['Waves', 'AdaptiveLimit', 'CustomLimit'].includes(kind) ||
      !!this.spec.weighed ||
      this.#former.length > 0
    );
  }

  mostSlotsSince(turn: number) {
    let most = this.slots;
    for (const former of this.#former) if (former.turn >= turn) most = Math.max(most, former.slots);
    return most;
  }

  /** `at` is when the task was called, which is a little earlier if it has been busy since. */
  start(who: string, at = performance.now(), weight = 1) {
    const { world } = this;
    const { kind, size } = this.spec;
    // A permit that was granted before a shrink is used a few microtasks after it.
    const allowed =
      this.#running < this.mostSlotsSince(world.turn) &&
      (kind !== 'RateLimit' || this.#startsBefore(at) + weight <= size) &&
      (kind === 'RateLimit' ||
        kind === 'Infinity' ||
        this.slots < Infinity ||
        this.#running + weight <= size) &&
      (this.#wave?.mayAdmit(at, this.#running) ?? true);
    world.expect(allowed, 'Bound', who, `started beyond its limit (${kind} ${size})`);
    this.#wave?.start(at, this.#running);
    for (let i = 0; i < weight; i++) this.#starts.push(at);
    this.#running += weight;
    if (!this.hasRoom) world.reach(`limit: ${kind}`);
  }

  end(weight = 1) {
    this.#running -= weight;
    this.#wave?.end(performance.now());
  }

  /** Each grant arrives as a move of its own, whether or not it is still wanted. */
  #grantedBy(semaphore: Semaphore) {
    const { world } = this;
    return new CustomLimit(async ({ weight, signal }) => {
      const permit = await semaphore.acquire({ weight, signal });
      const grant = { label: 'a grant' };
      world.unsettled.add(grant);
      await new Promise((resolve) => world.later('a grant arrives', resolve));
      world.unsettled.delete(grant);
      if (signal.aborted) world.reach('grant after its abort');
      let released = false;
      return () => {
        world.expect(!released, 'Clean exit', 'a grant', 'was released twice');
        released = true;
        permit.release();
      };
    });
  }

  /** Each pause is a move, unless an injection makes it first. */
  #pauseInTurn(limit: Limit, lengths: number[]) {
    const { world } = this;
    const resume = () => {
      this.#pausedUntil = -Infinity;
      limit.resume();
    };
    const pause = () => {
      const ms = lengths.shift();
      if (!ms) return;
      this.#pausedUntil = Math.max(this.#pausedUntil, performance.now() + ms);
      limit.pause(ms);
      world.reach('limit paused');
      if (ms === Infinity) world.later('a limit is resumed', resume);
    };
    world.offer('pause', pause);
    for (const _ of lengths) world.later('a limit may be paused', pause);
  }

  /** Each resize is a move, unless an injection makes it first. */
  #resizeInTurn(semaphore: Semaphore, sizes: number[]) {
    const { world } = this;
    let withdraw = () => {};
    const resizeLater = () => {
      if (sizes.length) withdraw = world.later(`a semaphore is resized to ${sizes[0]}`, resize);
    };
    const resize = () => {
      const size = sizes.shift();
      if (!size) return;
      withdraw();
      resizeLater();
      if (size < this.#running) world.reach('semaphore shrunk below its use');
      if (size > this.slots && this.#running >= this.slots) world.reach('full semaphore grown');
      this.#former.push({ slots: this.slots, turn: world.turn });
      semaphore.resize((this.slots = size));
    };
    world.offer('resize', resize);
    resizeLater();
  }

  #startsBefore(at: number) {
    return this.#starts.filter((time) => time > at - PERIOD).length;
  }
}
