import { bufferDrain, drain, fromPull, mergeBounded, RateLimit } from 'rx-sluice';

async function call<T>(path: string, init?: RequestInit): Promise<T> {
  const response = await fetch(`${process.env.API_URL}${path}`, init);
  const text = await response.text();
  if (!response.ok) throw new Error(`${path} answered ${response.status}.`);
  return JSON.parse(text) as T;
}
const get = (id: number, signal: AbortSignal | null = null): Promise<object> =>
  call(`/products/${id}`, { signal });
const save = (products: object[]): Promise<unknown> =>
  call('/index', { method: 'POST', body: JSON.stringify(products) });

const count = await call<number>('/count');
function* ids(after = 0): Generator<number> {
  for (let id = after + 1; id <= count; id++) yield id;
}

const quota = new RateLimit(100, 1000);
const job = fromPull(ids()).pipe(
  mergeBounded([8, quota], (id, { signal }) => get(id, signal), {
    timeout: 10_000,
    retry: (_error, { attempt }) => (attempt < 5 ? 100 * 2 ** attempt : undefined),
  }),
  bufferDrain(50, { maxWait: 5000 }),
  mergeBounded(1, save),
);
await drain(job);
