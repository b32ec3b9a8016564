import { isObservable } from 'rxjs';
import { warnOfUnknown } from './unknown-options.js';

type TypeName = 'function' | 'string' | 'boolean';

/** Checked by shape, because a promise may come from another realm or from zone.js. */
export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as Partial<PromiseLike<unknown>> | null | undefined)?.then === 'function';
}

/** A promise of any realm. Unlike other thenables, such as query builders, it is at work already. */
export function isPromise(value: unknown): value is Promise<unknown> {
  return (value as Promise<unknown> | null | undefined)?.[Symbol.toStringTag] === 'Promise';
}

/** A value as an error message shows it. Never throws, and never runs the value's own code. */
export function show(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(value);
  if (typeof value === 'function') return 'a function';
  if (isPromise(value)) return 'a promise';
  if (Array.isArray(value)) return value.length ? 'an array' : '[]';
  return Object(value) === value ? 'an object' : String(value);
}

/** The error for a bad argument: a `RangeError` if only its value is wrong, else a `TypeError`. */
export function badArgument(
  where: string,
  argument: string,
  expected: string,
  value: unknown,
  rightType = false,
): Error {
  return new (rightType ? RangeError : TypeError)(
    `${where}: ${argument} must be ${expected}, but got ${show(value)}.`,
  );
}

export function checkType(where: string, argument: string, value: unknown, type: TypeName): void {
  if (typeof value !== type) throw badArgument(where, argument, `a ${type}`, value);
}

export function checkOptional(where: string, argument: string, value: unknown, type: TypeName): void {
  if (value !== undefined) checkType(where, argument, value, type);
}

export function checkObject(where: string, argument: string, value: unknown): asserts value is object {
  if (typeof value !== 'object' || !value) throw badArgument(where, argument, 'an object', value);
}

/** Checks that `options` is an object, and warns of each name in it that is not `known`. */
export function checkOptions<O>(where: string, options: O, known: readonly (keyof O & string)[]): void {
  checkObject(where, 'options', options);
  warnOfUnknown(where, options, known);
}

/** An integer of at least `min`, or `Infinity` if `unbounded`. */
export function checkCount(
  where: string,
  argument: string,
  value: unknown,
  min: number,
  unbounded = false,
): void {
  if ((Number.isInteger(value) && (value as number) >= min) || (unbounded && value === Infinity)) return;
  const expected = `an integer of at least ${min}${unbounded ? ', or Infinity' : ''}`;
  throw badArgument(where, argument, expected, value, typeof value === 'number');
}

/** Milliseconds or a weight: a number of at least 0, which may be `Infinity` if `unbounded`. */
export function checkAmount(where: string, argument: string, value: unknown, unbounded = false): void {
  const isNumber = typeof value === 'number';
  if (isNumber && value >= 0 && (unbounded || value < Infinity)) return;
  throw badArgument(where, argument, `a ${unbounded ? '' : 'finite '}number of at least 0`, value, isNumber);
}

/** A number above 0, which may be `Infinity`, or `undefined`. */
export function checkPositive(where: string, argument: string, value: unknown): void {
  const isNumber = typeof value === 'number';
  if (value === undefined || (isNumber && value > 0)) return;
  throw badArgument(where, argument, 'a number above 0', value, isNumber);
}

/** Checked by shape, because it may come from another realm. */
export function isSignal(value: unknown): value is AbortSignal {
  return typeof (value as Partial<AbortSignal> | null | undefined)?.aborted === 'boolean';
}

/** An `AbortSignal` or `undefined`. */
export function checkSignal(where: string, argument: string, value: unknown): void {
  if (value !== undefined && !isSignal(value)) {
    throw badArgument(where, argument, 'an AbortSignal', value);
  }
}

export function checkObservable(where: string, argument: string, value: unknown): void {
  if (!isObservable(value)) throw badArgument(where, argument, 'an Observable', value);
}
