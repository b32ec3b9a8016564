// A stand-in for a remote catalogue. Its offers are made up from the id, and so are the same on every run.
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';

export interface OfferService {
  readonly url: URL;
  close(): void;
}

/** Letters, digits, `-` and `_`, with at least one digit. */
const KNOWN_ID = /^(?=.*\d)[\w-]+$/;

/** As XML. Some are awkward in CSV on purpose. */
const TITLES = [
  'Spring sale',
  'Buy one, get one "free"',
  'Caf&#233; week: 5 € off',
  'Fish &amp; chips',
  '-20% on returns',
  '=1+1 bundle',
  '@home discount',
];

function offerFor(id: string): string {
  const seed = [...id].reduce((hash, character) => (hash * 31 + character.charCodeAt(0)) % 1_000_003, 0);
  const promotions = Array.from(
    { length: seed % 4 },
    (_, i) => `
  <promotion code="${String((seed + i) % 1000).padStart(3, '0')}">
    <title>${TITLES[(seed + i) % TITLES.length]}</title>
    <percentOff>${5 * (1 + ((seed + i) % 9))}</percentOff>
    <ends>2030-0${1 + (seed % 9)}-28</ends>
  </promotion>`,
  );
  return `<?xml version="1.0" encoding="UTF-8"?>\n<offer id="${id}">${promotions.join('')}\n</offer>\n`;
}

/** Answers `GET /offer?id=ID` on a free loopback port, after `latency` milliseconds. */
export async function startOfferService(latency: number): Promise<OfferService> {
  const server = createServer((request, response) => {
    const id = new URLSearchParams(request.url?.split('?')[1]).get('id') ?? '';
    setTimeout(() => {
      if (!KNOWN_ID.test(id)) response.writeHead(404).end();
      else response.setHeader('content-type', 'application/xml; charset=utf-8').end(offerFor(id));
    }, latency).unref();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    url: new URL(`http://127.0.0.1:${(server.address() as AddressInfo).port}/`),
    close: () => server.close().closeAllConnections(),
  };
}
