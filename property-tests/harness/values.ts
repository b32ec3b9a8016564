/** Values that code is tempted to take for "no value". They serve as errors too. */
export const FALSY = [undefined, null, 0, false, '', NaN];

/** A failure, boxed because its error may be falsy. */
export interface Failure {
  readonly error: unknown;
}

export function nameOf(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(nameOf).join(' ')}]`;
  if (value === '') return "''";
  return typeof value === 'object' && value && !(value instanceof Error)
    ? JSON.stringify(value)
    : String(value);
}

/** Chooses by a value alone, so that the model chooses alike. `a` gets the first, `b` the second. */
export function choiceFor(value: unknown, among: number): number {
  const name = nameOf(value);
  let sum = 0;
  for (let i = 0; i < name.length; i++) sum += name.charCodeAt(i);
  return Math.abs(sum - 97) % among;
}

/**
 * Makes values from names, and swaps some for falsy ones. No two names share a value, so that
 * whatever leaves a stage can be traced to what went in.
 */
export class Mint {
  readonly #values = new Map<string, unknown>();
  #used = 0;

  /** Bit `i` of `falsy` says whether the `i`th new name gets a falsy value. */
  constructor(readonly falsy: number) {}

  value(name: string): unknown {
    const values = this.#values;
    if (!values.has(name)) {
      const swapped = values.size < FALSY.length && (this.falsy >> values.size) & 1;
      values.set(name, swapped ? FALSY[this.#used++] : name);
    }
    return values.get(name);
  }
}

/** 0 gives an error that names its origin, and the others give falsy ones. */
export function failureOf(choice: number, origin: string): Failure {
  return { error: choice ? FALSY[choice - 1] : `error of ${origin}` };
}
