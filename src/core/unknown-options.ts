/** Past this many, the names are probably data, and remembering them would leak. */
const MOST_WARNINGS = 100;
/** Equal names come to almost 0.5. */
const NEAR = 0.2;

export const warned = /* @__PURE__ */ new Set<string>();

/** Warns once for each text. Programs that work must go on working, so a mistake in options cannot throw. */
export function warnOnce(where: string, problem: string): void {
  const text = `rx-sluice: ${where} ${problem}.`;
  if (warned.size < MOST_WARNINGS && warned.size < warned.add(text).size) console.warn(text);
}

/** The share of their pairs of neighbouring letters that two names have in common. */
function likeness(name: string, other: string): number {
  const a = ` ${name} `.toLowerCase();
  const b = ` ${other} `.toLowerCase();
  return [...a].filter((_, i) => i > 0 && b.includes(a.slice(i - 1, i + 1))).length / (a.length + b.length);
}

/** `until` and `signal` never warn, because the result of `shutdownSignals` is passed whole. */
export function warnOfUnknown(where: string, options: object, known: readonly string[]): void {
  if ('aborted' in options)
    return warnOnce(where, 'ignores an AbortSignal in place of options: pass { signal }');
  for (const name of Object.keys(options)) {
    if (known.includes(name) || name === 'until' || name === 'signal') continue;
    const [nearest] = [...known].sort((a, b) => likeness(name, b) - likeness(name, a));
    let hint = `its options are ${known.join(', ')}`;
    if (nearest && likeness(name, nearest) > NEAR) hint = `the nearest is "${nearest}"`;
    else if (name === 'concurrency' && known.includes('lookahead')) hint = 'the limit is the first argument';
    warnOnce(where, `ignores the option "${name}": ${hint}`);
  }
}
