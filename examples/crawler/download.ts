import { forbidsFollowing, USER_AGENT } from './agent.js';
import { findLinks } from './html.js';
import { readSitemap } from './sitemap.js';
import { canonical } from './urls.js';

/** One HTTP request. Orders and replies are plain JSON, so another process can do the work. */
export interface Order {
  readonly url: string;
  /** The links of an HTML page, the entries of a sitemap, or the first `maxBytes` of any body. */
  readonly wants: 'links' | 'sitemap' | 'text';
  /** Whether to leave out the links that a page asks crawlers not to follow. */
  readonly nofollow?: boolean;
  /** Milliseconds for the whole exchange, body included. */
  readonly timeout: number;
  readonly maxBytes: number;
}

/** It has either `status` or `error`. */
export interface Reply {
  readonly status?: number;
  /** Where a redirect points, or a page that is only a meta refresh. It has not been followed. */
  readonly location?: string;
  readonly links?: string[];
  readonly sitemaps?: string[];
  readonly text?: string;
  /** The milliseconds that `Retry-After` asks for. */
  readonly retryAfter?: number;
  readonly error?: string;
  /** Whether the same request may succeed later. */
  readonly transient?: boolean;
  /** The crawl has refused it, and made no request. */
  readonly unsent?: boolean;
}

const TIMED_OUT = 'timed out after';

/** A timeout is temporary too, but too costly to be tried again for one page's sake. */
export const isTemporary = ({ transient, error }: Reply): boolean =>
  !!(transient || error?.startsWith(TIMED_OUT));

const REDIRECTS = new Set([301, 302, 303, 307, 308]);
const BUSY = new Set([429, 502, 503, 504]);
const HTML = /^(text\/html|application\/xhtml\+xml)\s*([;,]|$)/i;

/** Makes one request. Whatever the network or the server does is a reply: only an abort rejects. */
export async function download(order: Order, { signal }: { readonly signal: AbortSignal }): Promise<Reply> {
  signal.throwIfAborted();
  const exchange = new AbortController();
  const stop = (): void => exchange.abort();
  const timer = setTimeout(stop, order.timeout);
  signal.addEventListener('abort', stop);
  try {
    const headers = { 'user-agent': USER_AGENT };
    const response = await fetch(order.url, { headers, redirect: 'manual', signal: exchange.signal });
    const reply = await read(response, order);
    // An unwanted body is not downloaded, and that it has already broken off is of no concern.
    if (!response.bodyUsed) await response.body?.cancel().catch(() => {});
    return reply;
  } catch (error) {
    signal.throwIfAborted();
    if (exchange.signal.aborted) return { error: `${TIMED_OUT} ${order.timeout / 1000} s` };
    return { error: describe(error), transient: true };
  } finally {
    clearTimeout(timer);
    signal.removeEventListener('abort', stop);
  }
}

async function read({ status, ok, headers, body }: Response, order: Order): Promise<Reply> {
  const { url, wants, maxBytes, nofollow } = order;
  if (BUSY.has(status)) return { status, transient: true, retryAfter: retryAfter(headers, Date.now()) };
  const location = headers.get('location');
  if (REDIRECTS.has(status) && location !== null) {
    // Headers arrive as Latin-1, and browsers read the bytes of this one as UTF-8.
    return { status, location: canonical(Buffer.from(location, 'latin1').toString(), url) };
  }
  const contentType = headers.get('content-type') ?? '';
  if (!ok || !body || (wants === 'links' && !HTML.test(contentType))) return { status };

  const bytes = await readUpTo(body as AsyncIterable<Uint8Array>, maxBytes + 1);
  if (wants === 'text') return { status, text: bytes.toString('utf8', 0, maxBytes) };
  if (bytes.length > maxBytes) return { error: `larger than ${maxBytes} bytes` };
  if (wants === 'sitemap') {
    const sitemap = readSitemap(bytes, url, maxBytes);
    return 'error' in sitemap ? sitemap : { status, ...sitemap };
  }

  let refresh: string | undefined;
  const found = findLinks(bytes, contentType, url, { nofollow, onRefresh: (target) => (refresh = target) });
  const links = nofollow && forbidsFollowing(headers.get('x-robots-tag') ?? '') ? [] : found;
  if (!refresh || refresh === url) return { status, links };
  // A page that leads nowhere else stands for a redirect. On any other, the refresh is one more link.
  if (links.every((link) => link === refresh)) return { status, location: refresh };
  return { status, links: [...links, refresh] };
}

/** Counts the bytes after decompression, which `Content-Length` does not tell. */
async function readUpTo(body: AsyncIterable<Uint8Array>, limit: number): Promise<Buffer> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of body) {
    chunks.push(chunk);
    if ((size += chunk.length) >= limit) break;
  }
  return Buffer.concat(chunks, Math.min(size, limit));
}

/** Reads seconds or a date. A date is set against the server's own clock, which may not agree with ours. */
export function retryAfter(headers: Headers, now: number): number | undefined {
  const value = headers.get('retry-after') ?? '';
  if (/^\d+$/.test(value)) return Math.min(Number(value) * 1000, Number.MAX_SAFE_INTEGER);
  const wait = httpDate(value) - (httpDate(headers.get('date') ?? '') || now);
  return Number.isNaN(wait) ? undefined : Math.max(wait, 0);
}

/** All three forms begin with the day's name and are in GMT, though the oldest does not say so. */
function httpDate(text: string): number {
  return /^[a-z]{3}/i.test(text) ? Date.parse(text.replace(/( GMT)?$/, ' GMT')) : NaN;
}

/** `fetch` says only "fetch failed", and keeps the reason in `cause`. */
function describe(error: unknown): string {
  if (error instanceof AggregateError) return error.errors.map(describe).join('; ');
  if (!(error instanceof Error)) return String(error);
  return error.cause ? describe(error.cause) : error.message.trim();
}
