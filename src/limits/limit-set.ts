import { badArgument } from '../core/check.js';
import { label } from '../core/errors.js';
import type { Gate } from './gate.js';
import type { LimitGate } from './limit-gate.js';
import type { Asker, Permits } from './permits.js';

/** Registered, so that the ESM and CommonJS builds accept each other's limits. */
export const GATE: unique symbol = Symbol.for('rx-sluice.gate');
export const WEIGHED: unique symbol = Symbol.for('rx-sluice.weighed');

/** Runs users' code, and throws unless that gives a whole number. */
export type Weigh = (value: unknown) => number;

/** The inside of a `WeighedLimit`. */
export interface Weighed {
  readonly gate: LimitGate;
  readonly weigh: Weigh;
}

/** A `Limits` argument, checked and sorted. */
export interface LimitSet {
  /** The smallest plain number, which its user counts against by itself. */
  readonly count: number;
  /** Each one once. */
  readonly gates: readonly LimitGate[];
  /** The gates at which a value costs its weight, if there are any. */
  readonly weighers: ReadonlyMap<Gate, Weigh> | undefined;
}

export function gateOf(limit: unknown): LimitGate | undefined {
  return (limit as { [GATE]?: LimitGate } | null | undefined)?.[GATE];
}

export function toLimitSet(where: string, argument: string, limits: unknown): LimitSet {
  let count = Infinity;
  const gates: LimitGate[] = [];
  let weighers: Map<Gate, Weigh> | undefined;
  for (const limit of Array.isArray(limits) && limits.length ? (limits as unknown[]) : [limits]) {
    const weighed = (limit as { [WEIGHED]?: Weighed } | null | undefined)?.[WEIGHED];
    const gate = weighed?.gate ?? gateOf(limit);
    const isNumber = typeof limit === 'number';
    if (isNumber && limit > 0 && Math.floor(limit) === limit) count = Math.min(count, limit);
    else if (!gate) {
      const expected = 'a positive integer, Infinity, a Limit or an array of these';
      throw badArgument(where, argument, expected, limit, isNumber || Array.isArray(limit));
    } else if (!gates.includes(gate)) gates.push(gate);
    if (weighed) weighers = withWeigher(where, argument, weighers ?? new Map(), weighed);
  }
  return { count, gates, weighers };
}

function withWeigher(
  where: string,
  argument: string,
  weighers: Map<Gate, Weigh>,
  { gate, weigh }: { gate: Gate; weigh: Weigh },
): Map<Gate, Weigh> {
  if ((weighers.get(gate) ?? weigh) === weigh) return weighers.set(gate, weigh);
  throw new RangeError(`${where}: ${argument} weighs ${label(gate)} twice. Add the weights up.`);
}

/** The limits of a key together with those of its stage, apart from the stage's number. */
export function within(key: LimitSet, stage: LimitSet): LimitSet {
  let weighers = key.weighers && new Map(stage.weighers);
  for (const [gate, weigh] of key.weighers ?? [])
    weighers = withWeigher('perKey', 'limit, with that of its stage,', weighers as Map<Gate, Weigh>, {
      gate,
      weigh,
    });
  return {
    count: key.count,
    gates: key.gates.length ? [...new Set([...key.gates, ...stage.gates])] : stage.gates,
    weighers: weighers ?? stage.weighers,
  };
}

/** How many tasks the set lets run at once right now. A size in weight says nothing about that. */
export function sizeOf({ count, gates, weighers }: LimitSet): number {
  for (let i = 0; i < gates.length; i++) {
    const gate = gates[i] as LimitGate;
    if (weighers === undefined || !weighers.has(gate)) count = Math.min(count, gate.size);
  }
  return count;
}

/** Makes the source of permits for all of `gates`, if there are any. */
export function permitsFor(gates: readonly LimitGate[], asker: Asker): Permits | undefined {
  return (gates.find((gate) => gate.isOutside) ?? gates[0])?.permits(gates, asker);
}
