import robotsParser from 'robots-parser';
import { USER_AGENT } from './agent.js';
import { type Reply } from './download.js';
import { canonical, normalizeEscapes } from './urls.js';

/** RFC 9309 asks a crawler to read at least 500 KiB. */
export const ROBOTS_BYTES = 512 * 1024;

export interface Robots {
  /** Why a URL of this origin may not be fetched, or nothing if it may. */
  refusal(url: string): string | undefined;
  /** Milliseconds between requests. */
  readonly crawlDelay?: number;
  readonly sitemaps: string[];
  /** It could not be read, so its refusals are temporary. */
  readonly unknown?: boolean;
}

// The package is CommonJS, and its types describe an ES module.
const parse = robotsParser as unknown as typeof robotsParser.default;

/**
 * What the last reply for robots.txt means, by RFC 9309. A 4xx or an endless redirect says that there
 * are no rules. A 5xx or no answer leaves them unknown, which forbids everything, and so does a 429.
 */
export function robotsFrom(origin: string, { status, text = '', error, transient }: Reply): Robots {
  if (status === undefined || status >= 500 || transient) {
    return {
      refusal: () => `robots.txt could not be read: ${error ?? `status ${status}`}`,
      sitemaps: [],
      unknown: true,
    };
  }
  // A rule that the size cap has cut in two would match more than its author meant.
  const isCut = Buffer.byteLength(text) >= ROBOTS_BYTES;
  const whole = isCut ? text.slice(0, Math.max(text.lastIndexOf('\n'), text.lastIndexOf('\r')) + 1) : text;
  const rules = parse(`${origin}/robots.txt`, normalizeEscapes(whole));
  const delay = (rules.getCrawlDelay(USER_AGENT) ?? 0) * 1000;
  return {
    refusal: (url) => (rules.isAllowed(url, USER_AGENT) ? undefined : 'disallowed by robots.txt'),
    crawlDelay: delay > 0 && delay < Infinity ? delay : undefined,
    sitemaps: rules.getSitemaps().flatMap((reference) => canonical(reference, origin) ?? []),
  };
}
