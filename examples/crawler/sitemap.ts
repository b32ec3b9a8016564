import { gunzipSync } from 'node:zlib';
import { Parser } from 'htmlparser2';
import { canonical } from './urls.js';

/** The protocol's own limits for one file. The bytes are counted after decompression. */
export const SITEMAP_BYTES = 50 * 2 ** 20;
const MAX_ENTRIES = 50_000;
/** No sitemap nests this deep, and each tag costs the parser as much as its depth. */
const MAX_NESTING = 32;

export interface Sitemap {
  readonly links: string[];
  /** Those that an index lists. */
  readonly sitemaps: string[];
}

/** Reads a sitemap or an index, as XML or as one URL a line, gzipped or not. Or says why it cannot. */
export function readSitemap(file: Buffer, url: string, maxBytes: number): Sitemap | { error: string } {
  const found: Sitemap = { links: [], sitemaps: [] };
  function add(list: string[], reference: string, base?: string): void {
    const entry = reference.trim() && canonical(reference.trim(), base);
    if (entry && list.push(entry) > MAX_ENTRIES) throw new Error(`more than ${MAX_ENTRIES} entries`);
  }
  try {
    const isGzip = file[0] === 0x1f && file[1] === 0x8b;
    const text = (isGzip ? gunzipSync(file, { maxOutputLength: maxBytes }) : file).toString().trim();
    if (text.startsWith('<')) eachLoc(text, (parent, loc) => add(found[parent], loc, url));
    else for (const [line] of text.matchAll(/.+/g)) add(found.links, line);
    return found;
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    return { error: code === 'ERR_BUFFER_TOO_LARGE' ? `larger than ${maxBytes} bytes` : message };
  }
}

/** Goes by the whole path, because extensions for images and videos have a `loc` too. */
function eachLoc(xml: string, onLoc: (list: keyof Sitemap, loc: string) => void): void {
  const path: string[] = [];
  let text = '';
  const handler = {
    onopentagname(name: string): void {
      text = '';
      if (path.push(name.replace(/.*:/, '')) > MAX_NESTING) throw new Error('nested too deeply');
      if (path[0] !== 'urlset' && path[0] !== 'sitemapindex') throw new Error('not a sitemap');
    },
    ontext: (part: string) => void (text += part),
    onclosetag(_name: string, isImplied: boolean): void {
      // An implied end is that of a file that was cut short, perhaps in the middle of a URL.
      if (path.length === 3 && path[2] === 'loc' && !isImplied)
        onLoc(path[0] === 'urlset' ? 'links' : 'sitemaps', text);
      path.pop();
    },
  };
  new Parser(handler, { xmlMode: true }).end(xml);
}
