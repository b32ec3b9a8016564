import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import { text } from 'node:stream/consumers';
import { parse } from 'csv-parse/sync';
import { afterAll, describe, expect, test } from 'vitest';
import { collect, fromPull, Monitor } from 'rx-sluice';
import { readIds } from '../examples/promotions/ids.js';
import { importPromotions } from '../examples/promotions/import-promotions.js';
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
