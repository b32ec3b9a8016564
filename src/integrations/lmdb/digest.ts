// Keys are stored as digests, because LMDB limits the length of its own.
import { hash, randomUUID } from 'node:crypto';
import { badArgument } from '../../core/check.js';

/** 132 bits of SHA-256 in base 64. Among a million million keys, the chance of a collision is 1 in 10^16. */
export type Digest = string;

const LENGTH = 22;

/** UTF-8 cannot carry half of a surrogate pair. */
const LONE_SURROGATE = /\p{Surrogate}/u;

export function fitsUtf8(text: string): boolean {
  return !LONE_SURROGATE.test(text);
}

function digestOf(key: unknown): Digest {
  const text = String(key);
  const exact = fitsUtf8(text) ? `${typeof key}:${text}` : JSON.stringify(text);
  return hash('sha256', exact, 'base64').slice(0, LENGTH);
}

export function digestOfDistinct(where: string, key: unknown): Digest {
  if (typeof key === 'string' || typeof key === 'number') return digestOf(key);
  throw badArgument(where, 'the result of distinctBy', 'a string or a number if there is a frontier', key);
}

const objects = new WeakMap<object, Digest>();

/** For a result of `perKey.key`, which may be anything. An object has its digest for as long as it lives. */
export function digestOfKey(key: unknown): Digest {
  if (Object(key) !== key) return digestOf(key);
  let digest = objects.get(key as object);
  if (digest === undefined) objects.set(key as object, (digest = digestOf(randomUUID())));
  return digest;
}
