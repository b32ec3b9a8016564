import { expect, it, vi } from 'vitest';

it('gives a permit the registered dispose symbol on a platform that has none', async () => {
  vi.resetModules();
  const real = Symbol;
  const without = Object.assign((name) => real(name), { dispose: undefined });
  vi.stubGlobal('Symbol', Object.setPrototypeOf(without, real));
  const { toPermit } = await import('../src/limits/permit.js').finally(() => vi.unstubAllGlobals());
  const release = vi.fn();
  toPermit(release)[Symbol.for('Symbol.dispose')]();
  expect(release).toHaveBeenCalledOnce();
});
