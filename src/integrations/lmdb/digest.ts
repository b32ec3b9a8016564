// Keys are stored as digests, because LMDB limits the length of its own.
import { hash, randomUUID } from 'node:crypto';
import { badArgument } from '../../core/check.js';
import { MOST_OPEN_LANES } from './bounds.js';

/** 132 bits of SHA-256 in base 64. Among a million million keys, the chance of a collision is 1 in 10^16. */
export type Digest = string;

export const DIGEST_LENGTH = 22;

/** UTF-8 cannot carry half of a surrogate pair. */
export function fitsUtf8(text: string): boolean {
  return (text as string & { isWellFormed(): boolean }).isWellFormed();
}

function digestOf(key: unknown): Digest {
  const text = String(key);
  const exact = fitsUtf8(text) ? `${typeof key}:${text}` : JSON.stringify(text);
  return hash('sha256', exact, 'base64').slice(0, DIGEST_LENGTH);
}

export function digestOfDistinct(where: string, key: unknown): Digest {
  if (typeof key === 'string' || typeof key === 'number') return digestOf(key);
  throw badArgument(where, 'the result of distinctBy', 'a string or a number if there is a frontier', key);
}

/** The digests of what `perKey.key` returns, which may be anything. */
export class KeyDigests {
  /** Many values have the same key. */
  readonly #recent = new Map<unknown, Digest>();
  /** Objects are compared by identity, which lasts no longer than the run. */
  readonly #objects = new WeakMap<object, Digest>();

  of(key: unknown): Digest {
    const isObject = (typeof key === 'object' && key !== null) || typeof key === 'function';
    let digest = isObject ? this.#objects.get(key) : this.#recent.get(key);
    if (digest !== undefined) return digest;
    digest = digestOf(isObject ? randomUUID() : key);
    if (this.#recent.size >= MOST_OPEN_LANES) this.#recent.clear();
    if (isObject) this.#objects.set(key, digest);
    else this.#recent.set(key, digest);
    return digest;
  }
}
