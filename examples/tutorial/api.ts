// The service that the tutorial and the README call: a catalogue of products, and an index to copy them to.
import { once } from 'node:events';
import { createServer, type IncomingMessage, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { json } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';

interface Settings {
  count: number;
  /** The milliseconds that a product takes. */
  latency?: number;
}

interface Api {
  url: string;
  server: Server;
  /** The ids of each write to the index. */
  writes: number[][];
}

export async function startApi({ count, latency = 0 }: Settings): Promise<Api> {
  const writes: number[][] = [];

  async function answer(request: IncomingMessage): Promise<unknown> {
    const route = `${request.method} ${request.url}`;
    if (route === 'GET /count') return count;
    if (route === 'GET /index/last') return writes.at(-1)?.at(-1) ?? 0;
    if (route === 'POST /index') {
      const products = (await json(request)) as { id: number }[];
      writes.push(products.map(({ id }) => id));
      return products.length;
    }
    const id = Number(/^GET \/products\/(\d+)$/.exec(route)?.[1]);
    if (!(id <= count)) return undefined;
    // Some are slower, so that answers overtake each other.
    return sleep(id % 10 === 0 ? 2 * latency + 5 : latency, { id, inStock: id % 2 === 0 });
  }

  const server = createServer((request, response) => {
    answer(request).then(
      (body) => response.writeHead(body === undefined ? 404 : 200).end(JSON.stringify(body)),
      (error: unknown) => response.writeHead(400).end(String(error)),
    );
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return { url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`, server, writes };
}
