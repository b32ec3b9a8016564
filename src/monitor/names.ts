import type { Named } from '../core/errors.js';

/** A different name for each: its own or else its kind, numbered in order where several share it. */
export function uniqueNames<T extends Named>(things: readonly T[]): Map<T, string> {
  const plainName = ({ kind, name }: Named): string => name ?? (kind === 'monitored' ? 'consumer' : kind);
  const wanted = things.map(plainName);
  const taken = new Set(wanted);
  return new Map(
    things.map((thing) => {
      const base = plainName(thing);
      if (wanted.indexOf(base) === wanted.lastIndexOf(base)) return [thing, base];
      let number = 1;
      while (taken.has(`${base} #${number}`)) number++;
      taken.add(`${base} #${number}`);
      return [thing, `${base} #${number}`];
    }),
  );
}
