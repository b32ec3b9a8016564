import type { Observable } from 'rxjs';
import { fromPull, mergeBounded, type RateLimit, type TaskContext } from 'rx-sluice';

class Banned extends Error {}

/** A date is read against the server's own clock, which may differ from ours. */
function banLength(headers: Headers): number {
  const after = headers.get('retry-after') ?? '';
  const now = Date.parse(headers.get('date') ?? '') || Date.now();
  const ms = /^[\d.]+$/.test(after) ? Number(after) * 1000 : Date.parse(after) - now;
  return ms >= 0 ? ms : 1000;
}

export function getAll(urls: Iterable<string>, rate: RateLimit): Observable<string> {
  async function get(url: string, { signal }: TaskContext): Promise<string> {
    const response = await fetch(url, { signal });
    if (response.ok) return response.text();
    const banned = response.status === 429 || response.status === 503;
    if (banned) rate.pause(banLength(response.headers));
    await response.body?.cancel();
    throw new (banned ? Banned : Error)(`${url} answered ${response.status}.`);
  }
  return fromPull(urls).pipe(
    mergeBounded([8, rate], get, {
      retry: (error, { attempt }) => (error instanceof Banned && attempt < 5 ? 0 : undefined),
    }),
  );
}
