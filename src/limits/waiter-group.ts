import { Ring } from '../core/ring.js';
import { Claim } from './claim.js';
import type { Gate } from './gate.js';
import { type HeldPermit, toPermit } from './permit.js';

/**
 * A run of plain waiters that share one place in a semaphore's queue. They have a weight of 1 and
 * no signal, and nobody traces them, so only its turn can end a wait and none needs a claim of its own.
 */
export class WaiterGroup extends Claim {
  readonly #waiters = new Ring<(permit: HeldPermit) => void>();
  readonly #enlist = (resolve: (permit: HeldPermit) => void): void => this.#waiters.push(resolve);

  /** For a gate that blocks. Its first waiter must join at once. */
  constructor(gate: Gate) {
    super([gate], {});
  }

  override get waiters(): number {
    return this.#waiters.length;
  }

  join(gate: Gate): Promise<HeldPermit> {
    // The claim itself has been counted for the first.
    if (this.#waiters.length) gate.waiting++;
    return new Promise(this.#enlist);
  }

  override takeTurn(gate: Gate): void {
    let held = true;
    gate.waiting--;
    gate.running++;
    this.#waiters.shift()(
      toPermit(() => {
        if (!held) return;
        held = false;
        gate.running--;
        gate.dispatch();
      }),
    );
    if (!this.#waiters.length) gate.queue.shift();
  }
}
