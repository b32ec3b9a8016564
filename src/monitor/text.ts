import type { Named } from '../core/errors.js';

const LONGEST_NAME = 60;
const LONGEST_INPUT = 120;
const MOST_ENTRIES = 4;
/** Controls, line breaks, lone surrogates, and the invisible marks that reorder text. */
const UNPRINTABLE = /[\p{Cc}\p{Cf}\p{Cs}\p{Zl}\p{Zp}]/gu;

/** Users' text as one line of bounded length that cannot command a terminal. */
export function plain(text: string, longest = LONGEST_NAME): string {
  const escaped = text
    .slice(0, longest + 1)
    .replace(UNPRINTABLE, (mark) => `\\u{${mark.codePointAt(0)?.toString(16)}}`);
  return escaped.length > longest ? `${escaped.slice(0, longest - 1).replace(/\p{Cs}$/u, '')}…` : escaped;
}

/** Such as `Channel "jobs"`. */
export function title({ kind, name }: Named): string {
  return name === undefined ? kind : `${kind} "${plain(name)}"`;
}

/** A glimpse of any value. It never throws, and calls no getter or `toString` of the value's. */
export function preview(value: unknown): string {
  try {
    return plain(sketch(value, 2), LONGEST_INPUT);
  } catch {
    return 'an object';
  }
}

function sketch(value: unknown, depth: number): string {
  if (typeof value === 'string') return `"${value.slice(0, LONGEST_INPUT)}"`;
  if (typeof value === 'function') return 'a function';
  if (typeof value !== 'object' || !value) return String(value);
  if ((value as { [Symbol.toStringTag]?: string })[Symbol.toStringTag] === 'URL') return (value as URL).href;
  if (ArrayBuffer.isView(value)) return 'binary data';
  const isArray = Array.isArray(value);
  if (!depth) return isArray ? '[…]' : '{…}';
  const keys = isArray ? value.slice(0, MOST_ENTRIES + 1).map((_, i) => i) : Object.keys(value);
  const entries = keys.slice(0, MOST_ENTRIES).map((key) => {
    const field = Object.getOwnPropertyDescriptor(value, key);
    return (isArray ? '' : `${key}: `) + (field?.get ? '…' : sketch(field?.value, depth - 1));
  });
  if (keys.length > MOST_ENTRIES) entries.push('…');
  return isArray ? `[${entries.join(', ')}]` : `{${entries.join(', ')}}`;
}

export function count(amount: number): string {
  return Math.round(amount).toLocaleString('en-US');
}

/** Such as `1 task` or `2,000 tasks`. */
export function counted(amount: number, noun: string): string {
  return `${count(amount)} ${noun}${amount === 1 ? '' : 's'}`;
}

/** One decimal for small amounts, and none for large ones. */
export function rounded(amount: number): string {
  return amount < 10 ? String(Number(amount.toFixed(1))) : count(amount);
}

export function percent(share: number): string {
  return `${Math.round(share * 100)}%`;
}

export function duration(ms: number): string {
  if (ms > 0 && ms < 0.1) return '<0.1 ms';
  if (ms < 1000) return `${rounded(ms)} ms`;
  if (ms < 120_000) return `${rounded(ms / 1000)} s`;
  return ms < 7_200_000 ? `${rounded(ms / 60_000)} min` : `${rounded(ms / 3_600_000)} h`;
}

/** Such as `paused for 2 s`, given what is left of a limit's pause. */
export function pause(ms: number): string {
  return ms < Infinity ? `paused for ${duration(ms)}` : 'paused until resume()';
}

const WIDE = /[\p{Emoji_Presentation}\u1100-\u115f\u2e80-\ua4cf\uac00-\ud7a3\uf900-\ufaff\uff01-\uff60]/u;

/** The columns that plain text takes in a terminal. Terminals differ on rare characters. */
export function widthOf(text: string): number {
  let width = 0;
  for (const character of text) width += /\p{M}/u.test(character) ? 0 : WIDE.test(character) ? 2 : 1;
  return width;
}

/** Lines up cells in columns. Those for which `isLeft` holds are flush left. */
export function align(rows: readonly (readonly string[])[], isLeft: (column: number) => boolean): string[] {
  const widths = (rows[0] ?? []).map((_, i) => Math.max(...rows.map((row) => widthOf(row[i] ?? ''))));
  return rows.map((row) =>
    row
      .map((cell, i) => {
        const padding = ' '.repeat((widths[i] ?? 0) - widthOf(cell));
        return isLeft(i) ? cell + padding : padding + cell;
      })
      .join('  ')
      .trimEnd(),
  );
}
