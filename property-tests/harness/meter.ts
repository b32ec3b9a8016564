import fc from 'fast-check';
import { AdaptiveLimit, type Limit, RateLimit, Semaphore, Waves } from 'rx-sluice';
import { TICK, type World } from './world.js';

export interface LimitSpec {
  readonly kind: 'number' | 'Infinity' | 'Semaphore' | 'shared' | 'RateLimit' | 'Waves' | 'AdaptiveLimit';
  readonly size: number;
}

export function limitOf(...kinds: LimitSpec['kind'][]): fc.Arbitrary<LimitSpec> {
  return fc.record(
    { kind: fc.constantFrom(...kinds), size: fc.integer({ min: 1, max: 4 }) },
    { noNullPrototype: true },
  );
}

const PERIOD = 2 * TICK;

/** A limit, with a count of its own of the tasks that run under it. */
export class Meter {
  readonly limit: number | Limit;
  /** The most tasks that it lets run at once. */
  readonly slots: number;
  #running = 0;
  readonly #starts: number[] = [];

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
    else if (kind === 'Waves') this.limit = new Waves(size, PERIOD);
    else if (kind === 'AdaptiveLimit') this.limit = new AdaptiveLimit({ min: 1, max: size });
    else if (kind === 'number' || kind === 'Infinity') this.limit = this.slots;
    else {
      const semaphore = (this.limit = new Semaphore(size));
      world.whenOver.push(() => {
        const whole = semaphore.available === size && !semaphore.waiting;
        world.expect(whole, 'Clean exit', 'a semaphore', 'has a permit out or a waiter left');
      });
    }
  }

  /** Whether it must let a task start now. Waves and an adaptive limit make no such simple promise. */
  get hasRoom() {
    const { kind, size } = this.spec;
    if (kind === 'Waves' || kind === 'AdaptiveLimit') return false;
    return kind === 'RateLimit' ? this.#startsBefore(performance.now()) < size : this.#running < this.slots;
  }

  /** `at` is when the task was called, which is a little earlier if it has been busy since. */
  start(who: string, at = performance.now()) {
    const { kind, size } = this.spec;
    const allowed = kind === 'RateLimit' ? this.#startsBefore(at) < size : this.#running < this.slots;
    this.world.expect(allowed, 'Bound', who, `started beyond its limit (${kind} ${size})`);
    this.#starts.push(at);
    this.#running++;
    if (!this.hasRoom) this.world.reach(`limit: ${kind}`);
  }

  end() {
    this.#running--;
  }

  #startsBefore(at: number) {
    return this.#starts.filter((time) => time > at - PERIOD).length;
  }
}
