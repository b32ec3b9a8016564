import { get, type IncomingMessage } from 'node:http';
import { text } from 'node:stream/consumers';
import type { Product } from './ids.js';

export interface Offer {
  readonly product: Product;
  readonly xml: string;
}

const SILENCE = 30_000;

/** On `node:http`, because at thousands of requests a second `fetch` would keep this thread busy. */
export async function fetchOffer(service: URL, product: Product, signal: AbortSignal): Promise<Offer> {
  if (product.problem) throw new Error(product.problem);
  const url = new URL(`offer?id=${encodeURIComponent(product.id)}`, service);
  const response = await new Promise<IncomingMessage>((resolve, reject) => {
    const request = get(url, { signal, timeout: SILENCE }, resolve)
      .on('timeout', () => request.destroy(new Error(`the service was silent for ${SILENCE / 1000} s`)))
      .on('error', reject);
  });
  const xml = await text(response);
  const { statusCode, statusMessage } = response;
  if (statusCode !== 200) throw new Error(`the service answered ${statusCode} ${statusMessage}`);
  return { product, xml };
}
