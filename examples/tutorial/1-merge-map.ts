import { from, lastValueFrom, mergeMap } from 'rxjs';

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

const job = from(ids()).pipe(
  mergeMap((id) => get(id), 8),
  mergeMap((product) => save([product]), 1),
);
await lastValueFrom(job);
