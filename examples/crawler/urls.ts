const UNRESERVED = /[\w.~-]/;

/** Gives each percent escape one spelling, as RFC 3986 does: `%7e` is `~`, and `%c3` is `%C3`. */
export function normalizeEscapes(text: string): string {
  return text.replace(/%[\da-f]{2}/gi, (escape) => {
    const character = String.fromCharCode(parseInt(escape.slice(1), 16));
    return UNRESERVED.test(character) ? character : escape.toUpperCase();
  });
}

/** The one spelling by which the crawler knows an http or https URL. Anything else gives nothing. */
export function canonical(reference: string, base?: string): string | undefined {
  const url = URL.parse(reference, base);
  if (url?.protocol !== 'http:' && url?.protocol !== 'https:') return undefined;
  url.hash = url.username = url.password = '';
  return normalizeEscapes(url.href);
}

export const originOf = (url: string): string => new URL(url).origin;
