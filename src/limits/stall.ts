import type { Gate, StalledStage } from './gate.js';
import type { Grant } from './permits.js';
import { resumeHere } from './resume.js';

/**
 * An ordered stage while its earliest job waits. Its later streaming tasks wait for that job, so
 * what they hold does not come back for as long as the stall lasts.
 */
export class Stall implements StalledStage {
  readonly held = new Map<Gate, number>();
  /** Whether it was part of a circular wait from the start. */
  readonly circular: boolean;
  readonly wake: (() => void) | undefined;

  /** `onCircle` is called if a circle closes later, by no act of the stage's. */
  constructor(
    readonly needs: readonly Gate[],
    permits: readonly Grant[],
    onCircle: () => void,
  ) {
    const { held } = this;
    for (const permit of permits)
      for (const gate of permit.gates) held.set(gate, (held.get(gate) ?? 0) + permit.weightAt(gate));
    for (const gate of held.keys()) (gate.stalls ??= new Set()).add(this);
    this.circular = held.size > 0 && findCircles([this]).has(this);
    this.wake = this.circular ? undefined : resumeHere(onCircle);
  }

  end(): void {
    for (const gate of this.held.keys()) gate.stalls?.delete(this);
  }
}

/**
 * The stalls that wait for each other for ever, among these and all that they wait for. It begins
 * with every one, and drops those that the rest cannot hold up, or that hold up none of the rest.
 */
export function findCircles(start: Iterable<StalledStage>): Set<StalledStage> {
  const stalls = new Set(start);
  const shut = new Set<Gate>();
  for (const { needs } of stalls) {
    for (const gate of needs) {
      if (shut.has(gate) || !gate.isShutBy(Infinity)) continue;
      shut.add(gate);
      for (const holder of gate.stalls ?? []) stalls.add(holder);
    }
  }
  const anyShut = (gates: Iterable<Gate>): boolean => [...gates].some((gate) => shut.has(gate));
  for (let before; before !== stalls.size;) {
    before = stalls.size;
    const needed = new Set([...stalls].flatMap(({ needs }) => needs));
    for (const gate of shut) if (!needed.has(gate) || !gate.isShutBy(heldAt(gate, stalls))) shut.delete(gate);
    for (const stall of stalls)
      if (!anyShut(stall.needs) || !anyShut(stall.held.keys())) stalls.delete(stall);
  }
  return stalls;
}

function heldAt(gate: Gate, holders: ReadonlySet<StalledStage>): number {
  let count = 0;
  for (const stall of gate.stalls ?? []) if (holders.has(stall)) count += stall.held.get(gate) ?? 0;
  return count;
}
