import { filter, merge, type Observable } from 'rxjs';
import { broadcast, fromPull, mergeBounded } from 'rx-sluice';

interface Site {
  checkPage(url: string, signal: AbortSignal): Promise<string>;
  findFile(url: string, signal: AbortSignal): Promise<string | undefined>;
  download(file: string, signal: AbortSignal): Promise<string>;
}

export function checkAndDownload(urls: Iterable<string>, site: Site): Observable<string> {
  const [forPages, forFiles] = broadcast(fromPull(urls), 2, { capacity: 16 });
  return merge(
    forPages.pipe(mergeBounded(4, (url, { signal }) => site.checkPage(url, signal))),
    forFiles.pipe(
      mergeBounded(3, (url, { signal }) => site.findFile(url, signal)),
      filter((file) => file !== undefined),
      mergeBounded(2, (file, { signal }) => site.download(file, signal)),
    ),
  );
}
