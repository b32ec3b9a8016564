import { type Claim, resumeHere } from './claim.js';
import type { Gate } from './gate.js';

/**
 * An ordered stage while its earliest job waits. Its later streaming tasks wait for that job, so
 * what they hold does not come back for as long as the stall lasts.
 */
export class Stall {
  /** How many permits of each gate the streaming tasks hold. It has the needed gates too. */
  readonly held = new Map<Gate, number>();
  /** Whether it was stuck from the start, as the stage then knows. */
  readonly stuck: boolean;
  /** Calls the stage back, once, in its own async context. */
  readonly wake: (() => void) | undefined;

  /** `onStuck` is called if it gets stuck later, by no act of the stage's. */
  constructor(
    readonly needs: readonly Gate[],
    permits: readonly Claim[],
    onStuck: () => void,
  ) {
    const { held } = this;
    for (const gate of needs) held.set(gate, 0);
    for (const { gates } of permits) for (const gate of gates) held.set(gate, (held.get(gate) ?? 0) + 1);
    for (const gate of held.keys()) (gate.stalls ??= new Set()).add(this);
    this.stuck = findStuck([this]).has(this);
    this.wake = this.stuck ? undefined : resumeHere(onStuck);
  }

  end(): void {
    for (const gate of this.held.keys()) gate.stalls?.delete(this);
  }
}

/**
 * Those that nothing will ever free, among some stalls and all that they wait for. It supposes that
 * every one is stuck, and lets go of each whose gates the rest cannot keep shut.
 */
export function findStuck(stalls: Iterable<Stall>): Set<Stall> {
  const stuck = new Set(stalls);
  const shut = new Set<Gate>();
  for (const { needs } of stuck) {
    for (const gate of needs) {
      if (shut.has(gate) || !gate.isShutBy(Infinity)) continue;
      shut.add(gate);
      for (const other of gate.stalls ?? []) stuck.add(other);
    }
  }
  for (let before; before !== stuck.size;) {
    before = stuck.size;
    for (const gate of shut) if (!gate.isShutBy(heldAt(gate, stuck))) shut.delete(gate);
    for (const stall of stuck) if (!stall.needs.some((gate) => shut.has(gate))) stuck.delete(stall);
  }
  return stuck;
}

function heldAt(gate: Gate, holders: ReadonlySet<Stall>): number {
  let count = 0;
  for (const stall of gate.stalls ?? []) if (holders.has(stall)) count += stall.held.get(gate) ?? 0;
  return count;
}
