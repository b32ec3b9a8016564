import type { Named } from '../core/errors.js';

/** The name, or else the kind. `monitored` stands for a consumer that has neither. */
export function nameOf({ kind, name }: Named): string {
  return name ?? (kind === 'monitored' ? 'consumer' : kind);
}

/** A different name for each: {@link nameOf}, numbered in order where several share it. */
export function uniqueNames<T extends Named>(things: readonly T[]): Map<T, string> {
  const uses = new Map<string, number>();
  for (const name of things.map(nameOf)) uses.set(name, (uses.get(name) ?? 0) + 1);
  const lastNumbers = new Map<string, number>();
  return new Map(
    things.map((thing) => {
      const name = nameOf(thing);
      if (uses.get(name) === 1) return [thing, name];
      let number = lastNumbers.get(name) ?? 0;
      while (uses.has(`${name} #${++number}`));
      lastNumbers.set(name, number);
      return [thing, `${name} #${number}`];
    }),
  );
}
