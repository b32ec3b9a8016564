import { types } from 'node:util';
import { deserialize, serialize } from 'node:v8';
import { show } from '../../core/check.js';
import { fitsUtf8 } from './digest.js';

/** A value as it is stored: a string as itself, and anything else as a structured clone. */
export type Packed = string | Uint8Array;

interface Flaw {
  readonly path: string;
  readonly found: string;
}

/** The search through one value for a flaw. */
interface Walk {
  readonly where: string;
  readonly seen: Set<unknown>;
  depth: number;
}

/** Reading a clone takes more stack than writing it, so a far deeper value could be stored and never loaded. */
const DEEPEST = 500;

/** Throws unless the value would come back as it is. A structured clone silently drops a class, for one. */
export function pack(where: string, value: unknown): Packed {
  if (typeof value === 'string' && fitsUtf8(value)) return value;
  const flaw = findFlaw(value, { where, seen: new Set(), depth: 0 });
  if (!flaw) return serialize(value);
  throw new TypeError(
    `${where}: value${flaw.path} is ${flaw.found}, which a frontier cannot store. ` +
      'Use primitives, arrays, plain objects, Date, RegExp, Map, Set and typed arrays.',
  );
}

export function unpack(packed: Packed): unknown {
  return typeof packed === 'string' ? packed : deserialize(packed);
}

function findFlaw(value: unknown, walk: Walk): Flaw | undefined {
  if (typeof value === 'function' || typeof value === 'symbol')
    return { path: '', found: `a ${typeof value}` };
  if (typeof value !== 'object' || value === null || walk.seen.has(value)) return undefined;
  walk.seen.add(value);
  if (types.isProxy(value)) return { path: '', found: 'a Proxy' };
  const kind = Object.prototype.toString.call(value).slice('[object '.length, -1);
  const prototype = Object.getPrototypeOf(value) as object | null;
  // By name, because the value may come from another realm.
  const name = prototype ? prototype.constructor?.name : kind;
  if (types.isTypedArray(value) && (name === kind || name === 'Buffer')) return undefined;
  const inherits = kind === 'Object' && prototype && Object.getPrototypeOf(prototype);
  if (name !== kind || inherits || !['Object', 'Array', 'Date', 'RegExp', 'Map', 'Set'].includes(kind))
    return { path: '', found: `an instance of ${name && name !== 'Object' ? name : 'a class'}` };
  if (++walk.depth > DEEPEST)
    throw new TypeError(
      `${walk.where}: value is nested more than ${DEEPEST} deep, which a frontier cannot store.`,
    );
  const flaw = flawInProperties(value, kind, walk) ?? flawInEntries(value, walk);
  walk.depth--;
  return flaw;
}

function flawInProperties(value: object, kind: string, walk: Walk): Flaw | undefined {
  for (const key of Reflect.ownKeys(value)) {
    if (key === 'length' && kind === 'Array') continue;
    if (key === 'lastIndex' && kind === 'RegExp') {
      if ((value as RegExp).lastIndex === 0) continue;
      return { path: '', found: 'a RegExp in the middle of a search' };
    }
    const property = Object.getOwnPropertyDescriptor(value, key) as PropertyDescriptor;
    let flaw: Flaw | undefined;
    if (typeof key === 'symbol') flaw = { path: '', found: 'a property named by a symbol' };
    else if (!('value' in property)) flaw = { path: '', found: 'a getter or setter' };
    else if (!property.enumerable) flaw = { path: '', found: 'a property that is not enumerable' };
    else if (kind !== 'Object' && kind !== 'Array') flaw = { path: '', found: `a property of a ${kind}` };
    else flaw = findFlaw(property.value, walk);
    if (!flaw) continue;
    const step = kind === 'Array' && /^\d+$/.test(String(key)) ? String(key) : show(key);
    return { path: `[${step}]${flaw.path}`, found: flaw.found };
  }
  return undefined;
}

function flawInEntries(value: object, walk: Walk): Flaw | undefined {
  if (!types.isMap(value) && !types.isSet(value)) return undefined;
  for (const side of ['values', 'keys'] as const) {
    let place = 0;
    for (const member of value[side]()) {
      const flaw = findFlaw(member, walk);
      if (flaw) return { path: `.${side}()[${place}]${flaw.path}`, found: flaw.found };
      place++;
    }
  }
  return undefined;
}
