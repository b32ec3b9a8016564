import fc from 'fast-check';
import { isPromise, isStreaming, type Shape } from './feed.js';
import { choiceFor, type Failure, failureOf, type Mint, nameOf } from './values.js';
import { TICK } from './world.js';

/** What a task does for a value. */
export interface Script {
  readonly shape: Shape;
  /** How many results it gives. A promise always gives one. */
  readonly results: number;
  /** How many attempts fail. */
  readonly fails: number;
  /** Whether a streaming task gives its results before it fails. */
  readonly failsLate: boolean;
  readonly error: number;
  readonly ms: number;
  /** Whether a promise stops when its signal aborts. */
  readonly obeys: boolean;
}

export const record = <T>(shape: { [K in keyof T]: fc.Arbitrary<T[K]> }) =>
  fc.record(shape, { noNullPrototype: true }) as fc.Arbitrary<T>;

export const duration = fc.constantFrom(0, 0, 0, TICK, 2 * TICK, 4 * TICK);
export const errorChoice = fc.constantFrom(0, 0, 0, 1, 2, 3, 4, 5);
export const falsyBits = fc.constantFrom(0, 0, 1, 2, 3, 6, 63);
export const rarely = fc.constantFrom(false, false, false, true);

export const WHOLE_SHAPES: Shape[] = ['promise', 'promise', 'promise', 'array', 'settledPromise'];
export const TASK_SHAPES: Shape[] = [
  ...WHOLE_SHAPES,
  'iterable',
  'asyncIterable',
  'observable',
  'syncObservable',
  'pacedObservable',
];

export function scriptsOf(shapes: readonly Shape[], failures: readonly number[]): fc.Arbitrary<Script[]> {
  const script = record<Script>({
    shape: fc.constantFrom(...shapes),
    results: fc.constantFrom(1, 1, 0, 2, 3),
    fails: fc.constantFrom(...failures),
    failsLate: fc.boolean(),
    error: errorChoice,
    ms: duration,
    obeys: fc.boolean(),
  });
  return fc.array(script, { minLength: 1, maxLength: 4 });
}

export interface Attempt {
  readonly script: Script;
  readonly values: readonly unknown[];
  readonly failure: Failure | undefined;
}

/** What one attempt at a value gives. The task and the model both follow it. */
export function attemptAt(value: unknown, attempt: number, scripts: readonly Script[], mint: Mint): Attempt {
  const name = nameOf(value);
  const script = scripts[choiceFor(value, scripts.length)];
  const fails = attempt <= script.fails;
  const silent = fails && !(script.failsLate && isStreaming(script.shape));
  const count = silent ? 0 : isPromise(script.shape) ? 1 : script.results;
  const values = [];
  for (let k = 0; k < count; k++) values.push(mint.value(`${name}.${k}`));
  return { script, values, failure: fails ? failureOf(script.error, name) : undefined };
}
