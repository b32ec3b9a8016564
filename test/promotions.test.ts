import { once } from 'node:events';
import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import { text } from 'node:stream/consumers';
import { parse } from 'csv-parse/sync';
import { afterAll, describe, expect, test } from 'vitest';
import { collect, fromPull, Monitor } from 'rx-sluice';
import { doubtFirstId, readIds } from '../examples/promotions/ids.js';
import { importPromotions } from '../examples/promotions/import-promotions.js';
import { fingerprint, Output } from '../examples/promotions/output.js';
import { readSettings } from '../examples/promotions/settings.js';

const folder = mkdtempSync(join(tmpdir(), 'promotions-test-'));
const path = join(folder, 'ids.txt');
afterAll(() => rmSync(folder, { recursive: true }));

describe('the ids file', () => {
  async function read(content, options = {}) {
    writeFileSync(path, content);
    const headings: string[] = [];
    const products = await collect(readIds(path, ({ id }) => headings.push(id), options));
    return { headings, products };
  }

  test.each([
    ['blank lines and padding', '\n  007\t\n\u00a0\n\u200bA-2 \n\n'],
    ['Notepad', '\ufeff007\r\nA-2'],
    ["Excel's Unicode text", Buffer.from('\ufeff007\t\r\nA-2\t\r\n', 'utf16le')],
    ['an old Mac', '007\rA-2\r'],
    ['quotes and empty cells', '"007","",\r\n,,\r\n,="A-2",\r\n'],
    ['a separator hint and a DOS end mark', 'sep=;\r\n007;\r\nA-2;\r\n\x1a'],
  ])('gives the same ids with %s', async (_, content) => {
    const { headings, products } = await read(content);
    expect([headings, products]).toEqual([
      [],
      ['007', 'A-2'].map((id) => ({ id, line: expect.any(Number) })),
    ]);
  });

  test('may have one heading, and a second line without a digit is not passed over', async () => {
    expect(await read(Buffer.from('\nRéf\nn/a\n1', 'latin1'), { encoding: 'windows-1252' })).toEqual({
      headings: ['Réf'],
      products: [
        { id: 'n/a', line: 3 },
        { id: '1', line: 4 },
      ],
    });
  });

  test.each([
    [['EAN13']],
    [['GTIN-14']],
    [['Column1']],
    [['Products', 'ID']],
    [['Price list 2030', 'Artikelnummer']],
    [['Price list', 'Exported on 2030-01-28', 'EAN13']],
  ])('may begin with %j', async (rows) => {
    const { headings, products } = await read(`${rows.join(',,\n\n')}\n1\nEAN13`);
    expect([headings, products.map(({ id }) => id)]).toEqual([rows, ['1', 'EAN13']]);
  });

  test.each([
    ['Ref2\n1\n2', ['Ref2']],
    ['A-1\nA-2\n3', []],
    ['1\nA-2\n3', []],
  ])('keeps every id of %j, and doubts %j', async (content, expected) => {
    writeFileSync(path, content);
    const doubted = [];
    const products = readIds(path, () => {}).pipe(doubtFirstId(({ id }) => doubted.push(id)));
    expect([(await collect(products)).length, doubted]).toEqual([3, expected]);
  });

  test.each([
    ['1.00001E+06', 'formatted number'],
    ['1,00001E+06', 'formatted number'],
    ['17.0', 'formatted number'],
    ['"1,000,006"', 'formatted number'],
    ['17;Kettle', '2 cells'],
  ])('does not guess the id in %s', async (row, problem) => {
    expect((await read(row)).products[0].problem).toContain(problem);
  });

  test('is never overwritten, and must exist before the output is opened', () => {
    writeFileSync(path, '1');
    expect(() => readSettings([path, '--out', `${folder}/./ids.txt`])).toThrow('would be overwritten');
    expect(() => readSettings([join(folder, 'none')])).toThrow('There is no ids file');
    expect(() => readSettings(['--concurrency', '0'])).toThrow('--concurrency must be a whole number');
  });
});

describe('resuming', () => {
  const [ids, out, checkpoint] = ['ids.txt', 'out.csv', 'out.csv.resume'].map((name) => join(folder, name));
  const edit = (file, from, to) => writeFileSync(file, readFileSync(file, 'utf8').replace(from, to));

  test.each([
    ['an id has changed', () => edit(ids, '1000012', '1000013'), 'the ids or --encoding have changed'],
    ['the encoding has changed', () => 'latin1', 'the ids or --encoding have changed'],
    ['the output was edited', () => edit(out, 'Spring', 'Summer'), 'out.csv has changed'],
    ['the output is gone', () => rmSync(out), 'out.csv has changed'],
    ['the checkpoint is gone', () => rmSync(checkpoint), 'out.csv.resume is missing'],
    ['the checkpoint is cut short', () => edit(checkpoint, /"bytes.*/, ''), 'is damaged'],
    ['the checkpoint lacks a count', () => edit(checkpoint, '"line"', '"lime"'), 'is damaged'],
    ['the checkpoint is newer', () => edit(checkpoint, '"version":1', '"version":2'), 'a newer version'],
  ])('is refused if %s', async (_, change, reason) => {
    cpSync('test/stored/promotions-1', folder, { recursive: true });
    const encoding = change();
    await expect(new Output(out, await fingerprint(ids, encoding)).resume()).rejects.toThrow(reason);
  });

  test('needs an output to go on with', () => {
    expect(() => readSettings(['--resume'])).toThrow('--resume needs --out');
  });
});

test('every promotion is written as text, and each failed id is reported while the rest go on', async () => {
  const offer = (...titles) =>
    `<offer>${titles.map((title) => `<promotion code="07"><title>${title}</title></promotion>`).join('')}</offer>`;
  const offers = {
    none: offer(),
    formulas: offer('=1+1', '+1', '-1', '@a', ' =2', 'a;=3'),
    '=a&b#': offer('Caf&#233; &amp; "bar",\nopen'),
    cut: offer('lost').slice(0, -5),
    other: '<html/>',
  };
  const server = createServer((request, response) => {
    const id = new URL(request.url, 'http://localhost').searchParams.get('id');
    if (id === 'reset') request.destroy();
    else response.writeHead(id in offers ? 200 : 503).end(offers[id]);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const products = ['down', 'reset', ...Object.keys(offers)].map((id, line) => ({ id, line }));
  const failures = {};
  const output = new PassThrough();
  const [csv] = await Promise.all([
    text(output),
    importPromotions(fromPull([...products, { id: 'odd', problem: 'unclear' }]), output, {
      service: new URL(`http://127.0.0.1:${server.address().port}/`),
      concurrency: 1,
      monitor: new Monitor(),
      onImported() {},
      onFailed: ({ id }, error) => (failures[id] = String(error)),
    }),
  ]).finally(() => server.close().closeAllConnections());

  const rows = parse(csv, { bom: true, columns: true }).map((row) => [row.product_id, row.code, row.title]);
  expect(rows.sort()).toEqual(
    [
      ...["'=1+1", "'+1", "'-1", "'@a", "'=2", 'a;=3'].map((title) => ['formulas', '07', title]),
      ["'=a&b#", '07', 'Café & "bar",\nopen'],
    ].sort(),
  );
  expect(csv).toContain('"a;=3"');
  expect(failures).toEqual({
    down: expect.stringContaining('503'),
    reset: expect.stringContaining('socket hang up'),
    cut: expect.stringContaining('cannot be read'),
    other: expect.stringContaining('no <offer>'),
    odd: expect.stringContaining('unclear'),
  });
});
