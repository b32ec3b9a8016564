import { type Observable, retry } from 'rxjs';
import { fromPull, mergeBounded, type Semaphore, type Settled } from 'rx-sluice';

type Upload = { url: string; file: Blob; priority: number; cancel: AbortSignal };
type Progress = Observable<Settled<Upload, number>>;

export function uploadAll(uploads: Observable<Upload>, slots: Semaphore, partSize = 2 ** 20): Progress {
  function upload({ url, file, cancel }: Upload): Observable<number> {
    let sent = 0;
    async function* sendRest(signal: AbortSignal): AsyncGenerator<number> {
      do {
        const body = file.slice(sent, sent + partSize);
        const response = await fetch(url, { method: 'PUT', headers: { offset: `${sent}` }, body, signal });
        await response.body?.cancel();
        if (!response.ok) throw new Error(`${url} answered ${response.status}.`);
        yield (sent += body.size);
      } while (sent < file.size);
    }
    return fromPull(sendRest, { until: cancel }).pipe(retry({ count: 3, delay: 500, resetOnSuccess: true }));
  }
  return uploads.pipe(mergeBounded(slots, upload, { priority: ({ priority }) => priority, settle: true }));
}
