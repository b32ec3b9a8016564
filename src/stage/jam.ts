import type { Gate } from '../limits/gate.js';
import { State } from './job.js';
import type { Ledger } from './ledger.js';

interface Ordered<T> {
  readonly ledger: Ledger<T>;
  readonly running: number;
  readonly slots: number;
}

/** For each gate, the stages whose earliest job needs it while their later tasks are running. */
const needing = /* @__PURE__ */ new WeakMap<Gate, Set<Pick<Jam<unknown>, 'streamsAt'>>>();

/**
 * Tells when an ordered stage's earliest job waits for something that only later streaming tasks
 * can give back, while they wait for it to go first. A kept slot prevents that under a number, but
 * not if the limit has shrunk, is a wave that waits for them all, or is shared among stages or keys.
 */
export class Jam<T> {
  #gates: readonly Gate[] = [];

  constructor(readonly stage: Ordered<T>) {}

  check(): boolean {
    const { ledger, running, slots } = this.stage;
    const { earliest } = ledger;
    this.leave();
    if (!running || earliest?.state !== State.Waiting) return false;
    this.#gates = earliest.lane?.gates ?? [];
    let jammed = running >= slots;
    for (const gate of this.#gates) {
      const stages = (needing.get(gate) ?? new Set()).add(this);
      needing.set(gate, stages);
      if (gate.size === Infinity || gate.admits(1)) continue;
      let held = 0;
      for (const each of stages) held += each.streamsAt(gate);
      jammed ||= held >= (gate.kind === 'Waves' ? 1 : gate.size);
    }
    return jammed;
  }

  streamsAt(gate: Gate): number {
    return this.stage.ledger.jobs
      .toArray()
      .filter(({ valve, permit }) => valve && permit?.gates.includes(gate)).length;
  }

  leave(): void {
    for (const gate of this.#gates) needing.get(gate)?.delete(this);
  }
}
