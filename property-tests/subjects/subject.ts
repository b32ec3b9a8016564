import fc from 'fast-check';
import type { Edge } from '../harness/edge.js';
import { World } from '../harness/world.js';

/** One thing under test: how to generate its arguments, and how to wire it in with its checks. */
export interface Subject<From, To, Spec = never> {
  readonly spec: fc.Arbitrary<unknown>;
  readonly wire: (from: From, spec: Spec, who: string) => To;
  /** How often it is picked, beside the others of its table. */
  readonly weight: number;
}

export function subject<From, To, Spec>(
  spec: fc.Arbitrary<Spec>,
  wire: (from: From, spec: Spec, who: string) => To,
  weight = 1,
): Subject<From, To, Spec> {
  return { spec, wire, weight };
}

/** A subject's name and arguments. It is plain data, so that a counterexample can be read. */
export type Pick = readonly [name: string, spec: unknown];

export type Table<From, To> = Record<string, Subject<From, To>>;

export function pickFrom<From, To>(table: Table<From, To>, names = Object.keys(table)): fc.Arbitrary<Pick> {
  return fc.oneof(
    ...names.map((name) => ({
      weight: table[name].weight,
      arbitrary: fc.tuple(fc.constant(name), table[name].spec),
    })),
  );
}

/** Wires a subject in, and counts it as reached. */
export function wirePick<From extends World | Edge, To>(
  table: Table<From, To>,
  from: From,
  [name, spec]: Pick,
  place = '',
): To {
  (from instanceof World ? from : from.world).reach(name);
  return table[name].wire(from, spec as never, `${place}${name}`);
}

export const upTo = (max: number, min = 0) => fc.integer({ min, max });

/** Left out more often than not. */
export const maybe = <T>(arbitrary: fc.Arbitrary<T>, absent = 2) =>
  fc.oneof({ weight: absent, arbitrary: fc.constant(undefined) }, { weight: 1, arbitrary });
