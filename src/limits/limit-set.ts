import { badArgument } from '../core/check.js';
import type { Gate } from './gate.js';
import type { LimitGate } from './limit-gate.js';
import type { Asker, Permits } from './permits.js';

/** Registered, so that the ESM and CommonJS builds accept each other's limits. */
export const GATE: unique symbol = Symbol.for('rx-sluice.gate');
export const WEIGHED: unique symbol = Symbol.for('rx-sluice.weighed');

/** The inside of a `WeighedLimit`. */
export interface Weighed {
  readonly gate: LimitGate;
  /** Runs users' code, and throws unless that gives a whole number. */
  weigh(value: unknown): number;
  /** A copy of `others` with this one added. It throws if one of them weighs the same gate. */
  addTo(others: Weighers, where: string, argument: string): Weighers;
}

/** The gates at which a value costs its weight, if there are any. */
export type Weighers = ReadonlyMap<Gate, Weighed> | undefined;

/** A `Limits` argument, checked and sorted. */
export interface LimitSet {
  /** The smallest plain number, which its user counts against by itself. */
  readonly count: number;
  /** Each one once. */
  readonly gates: readonly LimitGate[];
  readonly weighers: Weighers;
}

export function gateOf(limit: unknown): LimitGate | undefined {
  return (limit as { [GATE]?: LimitGate } | null | undefined)?.[GATE];
}

export function toLimitSet(where: string, argument: string, limits: unknown): LimitSet {
  let count = Infinity;
  const gates: LimitGate[] = [];
  let weighers: Weighers;
  for (const limit of Array.isArray(limits) && limits.length ? (limits as unknown[]) : [limits]) {
    const weighed = (limit as { [WEIGHED]?: Weighed } | null | undefined)?.[WEIGHED];
    const gate = weighed?.gate ?? gateOf(limit);
    const isNumber = typeof limit === 'number';
    if (isNumber && limit > 0 && Math.floor(limit) === limit) count = Math.min(count, limit);
    else if (!gate) {
      const expected = 'a positive integer, Infinity, a Limit or an array of these';
      throw badArgument(where, argument, expected, limit, isNumber || Array.isArray(limit));
    } else if (!gates.includes(gate)) gates.push(gate);
    if (weighed) weighers = weighed.addTo(weighers, where, argument);
  }
  return { count, gates, weighers };
}

/** The limits of a key together with those of its stage, apart from the stage's number. */
export function within(key: LimitSet, stage: LimitSet): LimitSet {
  let { weighers } = stage;
  for (const weighed of key.weighers?.values() ?? [])
    weighers = weighed.addTo(weighers, 'perKey', 'limit, with that of its stage,');
  return {
    count: key.count,
    gates: key.gates.length ? [...new Set([...key.gates, ...stage.gates])] : stage.gates,
    weighers,
  };
}

/** How many tasks the set lets run at once right now. A size in weight says nothing about that. */
export function sizeOf({ count, gates, weighers }: LimitSet): number {
  for (let i = 0; i < gates.length; i++) {
    const gate = gates[i] as LimitGate;
    if (weighers?.has(gate) !== true) count = Math.min(count, gate.size);
  }
  return count;
}

/** Makes the source of permits for all of `gates`, if there are any. */
export function permitsFor(gates: readonly LimitGate[], asker: Asker): Permits | undefined {
  return (gates.find((gate) => gate.isOutside) ?? gates[0])?.permits(gates, asker);
}
