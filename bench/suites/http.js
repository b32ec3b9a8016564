import { once } from 'node:events';
import { createServer } from 'node:http';
import { http } from '../contestants/http.js';
import { contest, table, target } from '../harness.js';

const COUNT = 3000;

/** 2 to 8 ms for most requests, and 60 ms for one in twenty. */
const latency = (id) => (id % 20 === 7 ? 60 : 2 + ((id * 5) % 7));

export default async function realWork() {
  const server = createServer((request, response) => {
    const id = Number(request.url.slice(1));
    setTimeout(() => response.end(String(id + 1)), latency(id));
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  try {
    const params = { port: server.address().port, count: COUNT };
    const results = await contest(import.meta.resolve('../contestants/http.js'), 'http', Object.keys(http), {
      params,
      rounds: 3,
      warmups: 0,
      runs: 1,
    });
    table(
      ['HTTP on loopback', 'requests/s', 'slots busy', 'peak MB'],
      Object.entries(results).map(([name, { ms, result, peakMb }]) => [
        name,
        ((COUNT / ms) * 1000).toFixed(0),
        `${(result * 100).toFixed(1)}%`,
        peakMb.toFixed(0),
      ]),
    );
    target('share of slots busy on HTTP', results['rx-sluice'].result, { atLeast: 0.95 });
  } finally {
    server.close();
  }
}
