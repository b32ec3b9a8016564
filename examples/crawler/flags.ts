import { resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { MAX_ATTEMPTS } from './retry.js';
import { canonical } from './urls.js';

const DEFAULT_CONCURRENCY = 16;
/** The most requests at once under `--concurrency auto`. */
const MAX_AUTO_CONCURRENCY = 128;
const DEFAULT_TIMEOUT = 15;
const MAX_TIMEOUT = 300;
export const DEFAULT_PATIENCE = 300_000;
const DEFAULT_MAX_BYTES = 10 * 2 ** 20;
/** Well inside the longest string that a page could be decoded to. */
const MAX_MAX_BYTES = 256 * 2 ** 20;

export const USAGE = `Usage: npm start --silent -- [URL...] [flags]
       npm start --silent -- --worker --redis URL [--concurrency N]

Crawls each URL's own origin and prints one JSON line a page. With no URL, crawls a generated site.

  --depth N        Follow at most N links from a start URL (default: no limit)
  --concurrency N  Requests at once, or "auto" to find each host's capacity (default: ${DEFAULT_CONCURRENCY})
  --per-host N     Requests at once to each host (default: the concurrency)
  --rate N         Requests a second to each host, such as 5 or 0.5 (default: no limit)
  --timeout N      Seconds for each request, body included (default: ${DEFAULT_TIMEOUT})
  --max-bytes N    The largest page to read (default: ${DEFAULT_MAX_BYTES})
  --patience N     Seconds to wait for a host that is down (default: ${DEFAULT_PATIENCE / 1000})
  --sitemap        Also start from the URLs in each site's sitemaps
  --nofollow       Obey nofollow in links, meta tags and X-Robots-Tag
  --state DIR      Keep the crawl in DIR, so that the same command resumes it
  --redis URL      Leave the fetching to the workers on this Redis
  --worker         Be such a worker, until Ctrl-C
  -h, --help       Print this

A 429, 502, 503, 504 or network error is retried ${MAX_ATTEMPTS - 1} times. Retry-After pauses the whole host.
The first Ctrl-C finishes the pages that have begun, and the second aborts them.`;

export interface Settings {
  readonly depth: number | undefined;
  /** Over all hosts. */
  readonly concurrency: number;
  readonly perHost: number;
  /** Whether each host's limit finds its own size, up to `perHost`. */
  readonly adaptive: boolean;
  readonly rate: number | undefined;
  /** In milliseconds. */
  readonly timeout: number;
  readonly maxBytes: number;
  /** In milliseconds. */
  readonly patience?: number;
  readonly sitemap?: boolean;
  readonly nofollow?: boolean;
}

export interface CrawlCommand {
  readonly kind: 'crawl';
  readonly urls: string[];
  readonly redis: string | undefined;
  /** The folder of a crawl that can be resumed. */
  readonly folder: string | undefined;
  readonly settings: Settings;
}

export interface WorkCommand {
  readonly kind: 'work';
  readonly redis: string;
  readonly concurrency: number;
}

export type Command = CrawlCommand | WorkCommand | { readonly kind: 'help' };

export class UsageError extends Error {}

const OPTIONS = {
  depth: { type: 'string' },
  concurrency: { type: 'string' },
  'per-host': { type: 'string' },
  rate: { type: 'string' },
  timeout: { type: 'string' },
  'max-bytes': { type: 'string' },
  patience: { type: 'string' },
  sitemap: { type: 'boolean' },
  nofollow: { type: 'boolean' },
  state: { type: 'string' },
  redis: { type: 'string' },
  worker: { type: 'boolean' },
  help: { type: 'boolean', short: 'h' },
} as const;

type Flag = keyof typeof OPTIONS;
type Flags = Map<Flag, string>;

export function parseCommand(args: string[]): Command {
  const { flags, urls } = split(args);
  if (flags.has('help')) return { kind: 'help' };
  const redis = flags.get('redis');
  // Not quoted in the message, since it may hold a password.
  if (redis !== undefined && !/^rediss?:\/\/./.test(URL.parse(redis)?.href ?? ''))
    throw new UsageError('--redis must be a URL such as redis://localhost:6379.');
  const settings = toSettings(flags);
  if (flags.get('state') === '') throw new UsageError('--state needs a value.');
  // `npm start` moves to the package's folder, and says where the user was.
  const folder = flags.has('state')
    ? resolve(process.env.INIT_CWD ?? '', flags.get('state') ?? '')
    : undefined;
  if (!flags.has('worker'))
    return { kind: 'crawl', urls: [...new Set(urls.map(toStartUrl))], redis, folder, settings };

  if (redis === undefined) throw new UsageError('--worker needs --redis URL.');
  const stray = [...flags.keys()].find((flag) => !['worker', 'redis', 'concurrency'].includes(flag));
  const misplaced = urls.length
    ? 'A start URL'
    : stray
      ? `--${stray}`
      : settings.adaptive && '--concurrency auto';
  if (misplaced) throw new UsageError(`${misplaced} belongs to the crawl, not to a worker.`);
  return { kind: 'work', redis, concurrency: settings.concurrency };
}

/** Strict parsing would call `--depth -1` ambiguous, where the user needs to hear that it is negative. */
function split(args: string[]): { flags: Flags; urls: string[] } {
  const { tokens, positionals } = parseArgs({ args, options: OPTIONS, strict: false, tokens: true });
  const flags: Flags = new Map();
  for (const token of tokens) {
    if (token.kind !== 'option') continue;
    const { name, rawName, value } = token;
    if (!Object.hasOwn(OPTIONS, name)) throw new UsageError(`Unknown flag ${JSON.stringify(rawName)}.`);
    if (OPTIONS[name as Flag].type === 'boolean') {
      if (value !== undefined) throw new UsageError(`${rawName} takes no value.`);
    } else if (value === undefined || value.startsWith('--'))
      throw new UsageError(`${rawName} needs a value.`);
    flags.set(name as Flag, value ?? '');
  }
  return { flags, urls: positionals };
}

function toSettings(flags: Flags): Settings {
  function read(flag: Flag, expected: string, fits: (value: number) => boolean): number | undefined {
    const text = flags.get(flag);
    if (text === undefined) return undefined;
    if (/^\d*\.?\d+$/.test(text) && Number.isFinite(+text) && fits(+text)) return +text;
    throw new UsageError(`--${flag} must be ${expected}, not ${JSON.stringify(text)}.`);
  }
  const isCount = (value: number): boolean => Number.isSafeInteger(value) && value > 0;
  const adaptive = flags.get('concurrency') === 'auto';
  const concurrency = adaptive
    ? MAX_AUTO_CONCURRENCY
    : (read('concurrency', 'a whole number above 0 or "auto"', isCount) ?? DEFAULT_CONCURRENCY);
  const seconds = read(
    'timeout',
    `above 0 and at most ${MAX_TIMEOUT} seconds`,
    (n) => n > 0 && n <= MAX_TIMEOUT,
  );
  const maxBytes = read(
    'max-bytes',
    `a whole number from 1 to ${MAX_MAX_BYTES}`,
    (n) => isCount(n) && n <= MAX_MAX_BYTES,
  );
  const patience = read('patience', 'a number of seconds', () => true);
  return {
    depth: read('depth', 'a whole number, 0 or more', Number.isSafeInteger),
    concurrency,
    perHost: Math.min(read('per-host', 'a whole number above 0', isCount) ?? concurrency, concurrency),
    adaptive,
    rate: read('rate', 'a number above 0', (n) => Number.isFinite(1000 / n)),
    timeout: Math.ceil((seconds ?? DEFAULT_TIMEOUT) * 1000),
    maxBytes: maxBytes ?? DEFAULT_MAX_BYTES,
    patience: patience && patience * 1000,
    sitemap: flags.has('sitemap') || undefined,
    nofollow: flags.has('nofollow') || undefined,
  };
}

function toStartUrl(text: string): string {
  const url = canonical(text);
  if (!url)
    throw new UsageError(`${JSON.stringify(text)} is not a URL that begins with http:// or https://.`);
  const { username, password } = new URL(text);
  if (username || password) throw new UsageError(`The crawler cannot log in: leave the user out of ${url}.`);
  return url;
}
