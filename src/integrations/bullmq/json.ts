import { show } from '../../core/check.js';

interface Flaw {
  readonly path: string;
  readonly found: string;
}

/**
 * Throws unless the value comes out of JSON as it went in. BullMQ would silently store
 * `undefined` and a `Map` as `{}`, `NaN` as `null`, and a `Date` as a string.
 */
export function checkJson(where: string, what: string, value: unknown): void {
  const flaw = findFlaw(value, []);
  if (!flaw) return;
  throw new TypeError(
    `${where}: ${what}${flaw.path} is ${flaw.found}, which JSON cannot carry. ` +
      'Use null, booleans, finite numbers, strings, arrays and plain objects.',
  );
}

function findFlaw(value: unknown, ancestors: object[]): Flaw | undefined {
  if (value === null || typeof value === 'string' || typeof value === 'boolean') return undefined;
  if (Number.isFinite(value)) return undefined;
  if (typeof value !== 'object') {
    return { path: '', found: typeof value === 'bigint' ? 'a bigint' : show(value) };
  }
  if (ancestors.includes(value)) return { path: '', found: 'a circular reference' };
  const isArray = Array.isArray(value);
  const prototype = Object.getPrototypeOf(value) as object | null;
  // Not compared with `Object.prototype`, because the value may come from another realm.
  if (!isArray && prototype && Object.getPrototypeOf(prototype)) {
    return { path: '', found: `an instance of ${prototype.constructor?.name || 'a class'}` };
  }
  ancestors.push(value);
  for (const key of isArray ? value.keys() : Object.keys(value)) {
    const member = (value as Record<string, unknown>)[key];
    // JSON leaves such a property out, and it still reads as `undefined`.
    if (member === undefined && !isArray) continue;
    const flaw = findFlaw(member, ancestors);
    if (flaw) return { path: `[${show(key)}]${flaw.path}`, found: flaw.found };
  }
  ancestors.pop();
  return undefined;
}
