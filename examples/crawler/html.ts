import { isUtf8 } from 'node:buffer';
import { Parser } from 'htmlparser2';
import { forbidsFollowing, USER_AGENT } from './agent.js';
import { canonical } from './urls.js';

const LINK_ATTRIBUTES = new Map([
  ['a', 'href'],
  ['area', 'href'],
  ['frame', 'src'],
  ['iframe', 'src'],
]);
const BYTE_ORDER_MARKS = { efbbbf: 'utf-8', feff: 'utf-16be', fffe: 'utf-16le' };
/** How far into a page the HTML standard looks for `<meta charset>`. */
const PRESCAN_BYTES = 1024;
const MAX_NESTING = 512;
/** Such as `0; url='/home'`. The name and the quotes are optional. */
const REFRESH = /^[\d.]+[\s;,]+(?:url\s*=\s*)?(?:'([^']*)|"([^"]*)|(.+))/is;

interface LinkOptions {
  /** Whether to obey `rel="nofollow"` and a robots `<meta>`. */
  readonly nofollow?: boolean;
  /** Gets the target of the page's meta refresh, if it has one. */
  readonly onRefresh?: (url: string | undefined) => void;
}

/** The distinct http and https URLs that a page links to, on any origin. */
export function findLinks(
  body: Buffer,
  contentType: string,
  url: string,
  options: LinkOptions = {},
): string[] {
  const references = new Set<string>();
  let baseReference: string | undefined;
  let refresh: string | undefined;
  let forbidden = false;
  eachTag(decode(body, contentType), (name, attributes) => {
    if (name === 'base') baseReference ??= attributes.href;
    if (name === 'meta') {
      const { content = '', name: agent = '', 'http-equiv': header } = attributes;
      if (header?.toLowerCase() === 'refresh') refresh ??= REFRESH.exec(content.trim())?.slice(1).join('');
      forbidden ||= ['robots', USER_AGENT].includes(agent.toLowerCase()) && forbidsFollowing(content);
    }
    if (options.nofollow && /(^|[\s,])nofollow([\s,]|$)/i.test(attributes.rel ?? '')) return;
    const attribute = LINK_ATTRIBUTES.get(name);
    const reference = attribute && attributes[attribute];
    // An index has thousands of links that differ only in the fragment. This resolves them once.
    if (reference !== undefined) references.add(reference.replace(/#.*/s, '#'));
  });
  // Resolved last, because the first <base> also governs the links before it.
  const base = URL.parse(baseReference ?? '', url)?.href ?? url;
  if (refresh) options.onRefresh?.(canonical(refresh, base));
  if (options.nofollow && forbidden) return [];
  return [...new Set([...references].flatMap((reference) => canonical(reference, base) ?? []))];
}

function eachTag(html: string, onTag: (name: string, attributes: Record<string, string>) => void): void {
  let nesting = 0;
  let flat = false;
  // Each tag costs the parser as much as its nesting is deep, so a page of unclosed tags would block
  // the process for minutes. Links need no nesting, and a void element opens none.
  class ShallowParser extends Parser {
    protected override isVoidElement(name: string): boolean {
      return (flat ||= nesting > MAX_NESTING) || super.isVoidElement(name);
    }
  }
  new ShallowParser({ onopentagname: () => nesting++, onclosetag: () => nesting--, onopentag: onTag }).end(
    html,
  );
}

/** Chooses as a browser does: the byte order mark, the header, a `<meta>` tag, then a guess. */
function decode(body: Buffer, contentType: string): string {
  const start = body.toString('hex', 0, 3);
  const encoding =
    Object.entries(BYTE_ORDER_MARKS).find(([mark]) => start.startsWith(mark))?.[1] ??
    encodingNamed(charsetOf(contentType)) ??
    metaEncoding(body) ??
    (isUtf8(body) ? 'utf-8' : 'windows-1252');
  // Without `stream`, some versions of Node decode windows-1252 as Latin-1.
  return new TextDecoder(encoding).decode(body, { stream: true });
}

function metaEncoding(body: Buffer): string | undefined {
  let encoding: string | undefined;
  eachTag(body.toString('latin1', 0, PRESCAN_BYTES), (name, attributes) => {
    if (name !== 'meta') return;
    const isContentType = attributes['http-equiv']?.toLowerCase() === 'content-type';
    encoding ??= encodingNamed(
      attributes.charset ?? (isContentType ? charsetOf(attributes.content) : undefined),
    );
  });
  // A tag that could be read as ASCII is not in UTF-16, whatever it says.
  return encoding?.startsWith('utf-16') ? 'utf-8' : encoding;
}

function charsetOf(contentType = ''): string | undefined {
  return /charset\s*=\s*["']?([^\s;"']+)/i.exec(contentType)?.[1];
}

function encodingNamed(label: string | undefined): string | undefined {
  try {
    return label ? new TextDecoder(label).encoding : undefined;
  } catch {
    return undefined;
  }
}
