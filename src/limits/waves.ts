import { checkAmount, checkCount } from '../core/check.js';
import { Limit, type LimitOptions, nameOf } from './limit.js';
import { LimitGate } from './limit-gate.js';

/**
 * Only a whole pause with nothing running ends a wave. Were a part-full wave to close when its last
 * task ended, a synchronous task or a narrower limit beside this one would make waves of one.
 */
class WavesGate extends LimitGate {
  protected override readonly opensByTime = true;
  #startsInWave = 0;
  #restedAt = 0;

  constructor(
    readonly size: number,
    override readonly rest: number,
    name: string | undefined,
  ) {
    super('Waves', name);
  }

  override get used(): number {
    if (!this.running && this.clock.now() >= this.#restedAt) this.#startsInWave = 0;
    return this.reserved + this.#startsInWave;
  }

  protected override get stopsAt(): number {
    return 1;
  }

  protected override get opensAt(): number | undefined {
    return this.#startsInWave && !this.running ? this.#restedAt : undefined;
  }

  override started(): void {
    // The pause may have run out since the reservation, and then this start opens a new wave.
    if (this.running === 1 && this.clock.now() >= this.#restedAt) this.#startsInWave = 0;
    this.#startsInWave++;
    this.review();
  }

  override ended(): void {
    this.#restedAt = this.clock.now() + this.rest;
  }
}

/**
 * Lets `size` tasks start, waits until all of them have ended, rests for `pause` milliseconds, and
 * repeats.
 *
 * ```text
 * Waves(2, 3 ms)   a===   c==    e=
 *                  b=     d===
 * ```
 *
 * @remarks
 * A wave that is not full takes latecomers at once. If nothing runs for a whole `pause`, it counts
 * as over, and the next task opens a new one. No stream waits for the pause after its last wave.
 *
 * - Order: first in, first out. Nothing is dropped.
 * - Holds: a timer only while someone waits.
 * - On error: a task that fails has still used its place in the wave.
 * - On cancel: a waiter that leaves uses no place.
 *
 * @example
 * ```ts
 * import { collect, fromPull, mergeBounded, Waves } from 'rx-sluice';
 *
 * const began = performance.now();
 * const waves = new Waves(2, 100);
 * const starts = await collect(fromPull('abcde').pipe(mergeBounded(waves, async () => performance.now())));
 * console.log(Math.max(...starts) - began >= 200); // true
 * ```
 *
 * @public
 */
export class Waves extends Limit {
  constructor(size: number, pause: number, options: LimitOptions = {}) {
    checkCount('Waves', 'size', size, 1);
    checkAmount('Waves', 'pause', pause);
    super(new WavesGate(size, pause, nameOf('Waves', options)));
  }
}
