// Crawls as examples/crawler does: one origin, robots.txt obeyed, a queue on disk, and a line for each page.
import { CheerioCrawler, Configuration, log, LogLevel } from '@crawlee/cheerio';

const [url, folder, concurrency] = process.argv.slice(2);
log.setLevel(LogLevel.OFF);
const crawler = new CheerioCrawler(
  {
    minConcurrency: Number(concurrency),
    maxConcurrency: Number(concurrency),
    respectRobotsTxtFile: true,
    async requestHandler({ request, response, enqueueLinks }) {
      await enqueueLinks({ strategy: 'same-origin' });
      process.stdout.write(`${JSON.stringify({ url: request.url, status: response.statusCode })}\n`);
    },
  },
  new Configuration({ persistStorage: true, storageClientOptions: { localDataDirectory: folder } }),
);
await crawler.run([url]);
