import { badArgument } from '../core/check.js';
import type { LimitGate } from './limit-gate.js';

/** Registered, so that the ESM and CommonJS builds accept each other's limits. */
export const GATE: unique symbol = Symbol.for('rx-sluice.gate');

/** A `Limits` argument, checked and sorted. */
export interface LimitSet {
  /** The smallest plain number, which its user counts against by itself. */
  readonly count: number;
  /** Each one once. */
  readonly gates: readonly LimitGate[];
}

export function gateOf(limit: unknown): LimitGate | undefined {
  return (limit as { [GATE]?: LimitGate } | null | undefined)?.[GATE];
}

export function toLimitSet(where: string, argument: string, limits: unknown): LimitSet {
  let count = Infinity;
  const gates: LimitGate[] = [];
  for (const limit of Array.isArray(limits) && limits.length ? (limits as unknown[]) : [limits]) {
    const gate = gateOf(limit);
    const isNumber = typeof limit === 'number';
    if (isNumber && limit > 0 && Math.floor(limit) === limit) count = Math.min(count, limit);
    else if (!gate) {
      const expected = 'a positive integer, Infinity, a Limit or an array of these';
      throw badArgument(where, argument, expected, limit, isNumber || Array.isArray(limit));
    } else if (!gates.includes(gate)) gates.push(gate);
  }
  return { count, gates };
}

/** How many tasks the set lets run at once right now. */
export function sizeOf({ count, gates }: LimitSet): number {
  for (let i = 0; i < gates.length; i++) count = Math.min(count, (gates[i] as LimitGate).size);
  return count;
}
