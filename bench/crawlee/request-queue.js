// Crawlee's request queue on disk, with no crawler and no requests around it.
import { setImmediate as nextTurn } from 'node:timers/promises';
import { Configuration, log, LogLevel, RequestQueue } from '@crawlee/core';
import { MemoryStorage } from '@crawlee/memory-storage';

log.setLevel(LogLevel.OFF);

/** Visits all that `seed` leads to, and resolves with the number of visits once they are on disk. */
export async function crawlQueue(folder, { seed, children }, slots) {
  const storageClient = new MemoryStorage({ persistStorage: true, localDataDirectory: folder });
  const queue = await RequestQueue.open(null, { config: new Configuration({ storageClient }) });
  let visits = 0;
  let unhandled = 1;
  await queue.addRequest({ url: seed });
  async function work() {
    while (unhandled) {
      const request = await queue.fetchNextRequest();
      if (!request) {
        await nextTurn();
        continue;
      }
      const links = children(request.url).map((url) => ({ url }));
      unhandled += links.length;
      if (links.length) await queue.addRequests(links);
      await queue.markRequestHandled(request);
      visits++;
      unhandled--;
    }
  }
  await Promise.all(Array.from({ length: slots }, work));
  await storageClient.teardown();
  return visits;
}
