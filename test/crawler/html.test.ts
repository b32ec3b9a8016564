import { describe, expect, it } from 'vitest';
import { findLinks } from '../../examples/crawler/html.js';
import { anchors } from './helpers.js';

const ORIGIN = 'http://site.test';
const links = (body, type = 'text/html') =>
  findLinks(Buffer.from(body), type, `${ORIGIN}/dir/page`).map((link) => link.replace(ORIGIN, ''));

describe('finding links', () => {
  it('reads anchors, image maps and frames in any case, and decodes entities', () => {
    const body = '<A HREF=a?x=1&amp;y=2></A><area href="../b"><frame src="/c"><iframe src=" d "></iframe>';
    expect(links(body)).toEqual(['/dir/a?x=1&y=2', '/b', '/c', '/dir/d']);
  });

  it('ignores images, comments, scripts and anchors with no target', () => {
    expect(links(`<img src=a><!-- ${anchors('b')} --><script>'${anchors('c')}'</script><a name=d>`)).toEqual(
      [],
    );
  });

  it('gives one spelling for fragments, escapes, dot segments, default ports and credentials', () => {
    const spellings = ['/~é', '/%7e%c3%a9#a', '/x/../~é#', 'HTTP://SITE.test:80/~é', '//me:pw@site.test/~é'];
    expect(links(anchors(...spellings))).toEqual(['/~%C3%A9']);
    expect(links(anchors('/a%2fb', '/a/b', '#top'))).toEqual(['/a%2Fb', '/a/b', '/dir/page']);
  });

  it('drops what is not an http or https URL', () => {
    expect(
      links(anchors('mailto:a@b', 'javascript:f()', `blob:${ORIGIN}/a`, 'file:///a', 'http://[')),
    ).toEqual([]);
  });

  it('resolves every link against the first base that has an href', () => {
    const body = `${anchors('a')}<base target=_top><base href="../one/"><base href="/two/">${anchors('b')}`;
    expect(links(body)).toEqual(['/one/a', '/one/b']);
  });

  it('ignores a base that is not a URL', () => {
    expect(links(`<base href="http://[">${anchors('a')}`)).toEqual(['/dir/a']);
  });

  it('finds the links behind a million unclosed tags', () => {
    expect(links(`${'<b>'.repeat(1_000_000)}<script>${anchors('no')}</script>${anchors('/a')}`)).toEqual([
      '/a',
    ]);
  });
});

describe('charsets', () => {
  const legacy = (text) => Buffer.from(text, 'latin1');
  const utf16 = Buffer.from(`\ufeff${anchors('/я')}`, 'utf16le');
  const httpEquiv = '<meta http-equiv="Content-Type" content="text/html; charset=shift_jis">';

  it.each([
    ['the header', legacy(anchors('/\xff')), '; charset="windows-1251"', 'я'],
    ['a meta charset', legacy(`<meta charset=koi8-r>${anchors('/\xd1')}`), '', 'я'],
    ['a meta content type', legacy(httpEquiv + anchors('/\x93\xfa')), '', '日'],
    ['the header over a meta', `<meta charset=koi8-r>${anchors('/я')}`, '; charset=utf-8', 'я'],
    [
      'a meta over an unknown header',
      legacy(`<meta charset=koi8-r>${anchors('/\xd1')}`),
      '; charset=no',
      'я',
    ],
    ['a UTF-8 mark over the header', `\ufeff${anchors('/я')}`, '; charset=koi8-r', 'я'],
    ['a little-endian mark', utf16, '; charset=utf-8', 'я'],
    ['a big-endian mark', Buffer.from(utf16).swap16(), '', 'я'],
    ['UTF-8 for a meta that claims UTF-16', `<meta charset=utf-16>${anchors('/я')}`, '', 'я'],
    ['UTF-8 for undeclared bytes that fit it', anchors('/я'), '', 'я'],
    ['windows-1252 for other undeclared bytes', legacy(anchors('/\x80')), '', '€'],
  ])('uses %s', (_, body, parameters, character) => {
    expect(links(body, `text/html${parameters}`)).toEqual([`/${encodeURIComponent(character)}`]);
  });
});
