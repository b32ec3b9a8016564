/** A thrown value as worker.cjs sends it. */
type Packed =
  | { readonly value: unknown }
  | { readonly items: readonly Packed[] }
  | {
      /** The name of the built-in class that the error extends. */
      readonly base: string;
      readonly fields: readonly { key: string; enumerable: boolean; packed: Packed }[];
    };

function unpack(packed: Packed, seen: Map<Packed, Error>): unknown {
  if ('value' in packed) return packed.value;
  if ('items' in packed) return packed.items.map((item) => unpack(item, seen));
  if (seen.has(packed)) return seen.get(packed);
  const base = (globalThis as unknown as Record<string, ErrorConstructor>)[packed.base];
  const error = Reflect.construct(Error, [], base) as Error;
  seen.set(packed, error);
  for (const { key, enumerable, packed: field } of packed.fields) {
    const value = unpack(field, seen);
    Object.defineProperty(error, key, { value, enumerable, writable: true, configurable: true });
  }
  return error;
}

/** What the user's function threw, if that is why piscina rejected. Otherwise piscina's own error. */
export function toThrown(rejection: unknown): unknown {
  const packed = (rejection as { readonly thrown?: Packed } | null | undefined)?.thrown;
  return packed ? unpack(packed, new Map()) : rejection;
}
