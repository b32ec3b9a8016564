import fc from 'fast-check';
import { AdaptiveLimit, type Limit, RateLimit, Semaphore, Waves } from 'rx-sluice';
import { record } from './script.js';
import { WaveCount } from './wave-count.js';
import { TICK, type World } from './world.js';

export interface LimitSpec {
  readonly kind: 'number' | 'Infinity' | 'Semaphore' | 'shared' | 'RateLimit' | 'Waves' | 'AdaptiveLimit';
  readonly size: number;
  /** The sizes that a semaphore is given during the run, in turn. */
  readonly resizes?: readonly number[];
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

/** A limit, with a count of its own of the tasks that run under it. */
export class Meter {
  readonly limit: number | Limit;
  /** The most tasks that it lets run at once. */
  slots: number;
  #running = 0;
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
    this.slots = kind === 'Infinity' || kind === 'RateLimit' ? Infinity : size;
    if (kind === 'RateLimit') this.limit = new RateLimit(size, PERIOD);
    else if (kind === 'AdaptiveLimit') this.limit = new AdaptiveLimit({ min: 1, max: size });
    else if (kind === 'number' || kind === 'Infinity') this.limit = this.slots;
    else if (kind === 'Waves') {
      const wave = (this.#wave = new WaveCount(size, PERIOD));
      this.limit = new Waves(size, PERIOD);
      world.whenQuiet.unshift(() => wave.quiet(performance.now()));
    } else {
      const semaphore = (this.limit = new Semaphore(size));
      if (spec.resizes) this.#resizeInTurn(semaphore, [...spec.resizes]);
      world.whenOver.push(() => {
        const whole = semaphore.available === this.slots && !semaphore.waiting;
        world.expect(whole, 'Clean exit', 'a semaphore', 'has a permit out or a waiter left');
      });
    }
  }

  /** Whether it must let a task start now. An adaptive limit makes no such simple promise. */
  get hasRoom() {
    const { kind, size } = this.spec;
    if (kind === 'AdaptiveLimit') return false;
    if (this.#wave) return this.#wave.mustAdmit(performance.now(), this.#running);
    return kind === 'RateLimit' ? this.#startsBefore(performance.now()) < size : this.#running < this.slots;
  }

  /** Whether a task that ends may leave no slot behind. */
  get mayLoseSlots() {
    const { kind } = this.spec;
    return kind === 'Waves' || kind === 'AdaptiveLimit' || this.#former.length > 0;
  }

  mostSlotsSince(turn: number) {
    let most = this.slots;
    for (const former of this.#former) if (former.turn >= turn) most = Math.max(most, former.slots);
    return most;
  }

  /** `at` is when the task was called, which is a little earlier if it has been busy since. */
  start(who: string, at = performance.now()) {
    const { world } = this;
    const { kind, size } = this.spec;
    // A permit that was granted before a shrink is used a few microtasks after it.
    const allowed =
      this.#running < this.mostSlotsSince(world.turn) &&
      (kind !== 'RateLimit' || this.#startsBefore(at) < size) &&
      (this.#wave?.mayAdmit(at, this.#running) ?? true);
    world.expect(allowed, 'Bound', who, `started beyond its limit (${kind} ${size})`);
    this.#wave?.start(at, this.#running);
    this.#starts.push(at);
    this.#running++;
    if (!this.hasRoom) world.reach(`limit: ${kind}`);
  }

  end() {
    this.#running--;
    this.#wave?.end(performance.now());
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
