// A crawl of a made-up graph with a frontier on disk. Each line that it prints is written before it goes on.
import { openSync, writeSync } from 'node:fs';
import { bufferDrain, drain, expandBounded, fromPull } from 'rx-sluice';
import { openFrontier } from 'rx-sluice/lmdb';

const { path, log, mostBytes = Infinity, pages, maxDepth, ranked, stayOpen } = JSON.parse(process.argv[2]);
const file = log && openSync(log, 'a');
let bytes = 0;

/** It dies at `mostBytes`, so that it cannot finish while the test is late with its kill. */
function note(line) {
  if (file) bytes += writeSync(file, `${line}\n`);
  if (bytes >= mostBytes) process.kill(process.pid, 'SIGKILL');
}

const urlOf = (n) => `https://host${n % 50}.test/${String(n).padStart(60, '0')}`;
const numberOf = (url) => Number(url.slice(-60));

function* children(url) {
  const n = numberOf(url);
  for (let child = 3 * n + 1; child <= 3 * (n + 1) && child < pages; child++) yield urlOf(child);
  // A link back, so that a key which was forgotten would show.
  yield urlOf(n >> 1);
}

async function crawl(frontier) {
  const visit = async (url) => (note(`visit ${numberOf(url)}`), url);
  const options = {
    children,
    distinctBy: (url) => url,
    perKey: { key: (url) => url.slice(0, -60), limit: 2 },
    priority: ranked ? (url) => (numberOf(url) * 7919) % 1000 : undefined,
    maxDepth,
    frontier,
  };
  await drain(fromPull([urlOf(0)]).pipe(expandBounded(16, visit, options), bufferDrain(100)), (urls) => {
    for (const url of urls) {
      frontier.done(url);
      note(`done ${numberOf(url)}`);
    }
  });
}

try {
  const frontier = await openFrontier(path);
  console.log('open');
  if (stayOpen) await new Promise((resolve) => process.stdin.on('end', resolve).resume());
  await crawl(frontier).catch((error) => console.log(`run: ${error.message}`));
  await frontier.close();
  console.log(`${frontier.finished} finished, ${frontier.pending} pending`);
} catch (error) {
  console.log(error.message);
  process.exitCode = 1;
}
