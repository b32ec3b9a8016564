// What ties code to its caller across a wait: Angular's zones, and Node's `AsyncLocalStorage`.
// Both are looked up when they are needed, so nothing is imported and either may be missing.

/** The public API of zone.js, as far as it is used. */
export interface Zone {
  get(key: string): unknown;
  run<R>(callback: () => R): R;
  scheduleMacroTask(
    source: string,
    callback: () => void,
    data: object,
    schedule: (task: { invoke(): void }) => void,
    cancel: () => void,
  ): object;
  cancelTask(task: object): void;
}

interface Platform {
  readonly Zone?: { readonly current?: Zone };
  readonly process?: {
    getBuiltinModule?(name: 'async_hooks'): {
      AsyncResource: new (type: string) => { runInAsyncScope(callback: () => void): void };
    };
  };
}

export function currentZone(): Zone | undefined {
  return (globalThis as Platform).Zone?.current;
}

/** Returns a function that calls `callback` at once, in the zone and async context of this call. */
export function bindToContext(callback: () => void): () => void {
  const zone = currentZone();
  const inZone = zone ? () => zone.run(callback) : callback;
  const hooks = (globalThis as Platform).process?.getBuiltinModule?.('async_hooks');
  const resource = hooks && new hooks.AsyncResource('rx-sluice');
  return resource ? () => resource.runInAsyncScope(inZone) : inZone;
}
