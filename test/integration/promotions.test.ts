import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { parse } from 'csv-parse/sync';
import { afterAll, beforeEach, expect, test, vi } from 'vitest';

const folder = mkdtempSync(join(tmpdir(), 'promotions-test-'));
const out = join(folder, 'out.csv');
beforeEach(() => rmSync(out, { force: true }));
afterAll(() => rmSync(folder, { recursive: true }));

function start(...args) {
  const child = spawn(process.execPath, [
    '--import',
    'tsx',
    'examples/promotions/main.ts',
    '--out',
    out,
    ...args,
  ]);
  const ended = Promise.all([text(child.stdout), text(child.stderr), once(child, 'exit')]);
  return { child, ended: ended.then(([stdout, stderr, [code]]) => ({ stdout, stderr, code })) };
}

const rows = () => parse(readFileSync(out), { bom: true, columns: true });
const figure = (stdout, word) => Number(new RegExp(`${word} ([\\d,]+)`).exec(stdout)[1].replaceAll(',', ''));

/** How many promotions the offer service gives to each of the first `count` generated ids. */
function promotionsOfFirst(count) {
  const ids = Array.from({ length: count }, (_, i) => String(1_000_001 + i));
  const seedOf = (id) => [...id].reduce((hash, digit) => (hash * 31 + digit.charCodeAt(0)) % 1_000_003, 0);
  return ids.flatMap((id) => Array(seedOf(id) % 4).fill(id));
}

const writtenIds = () =>
  rows()
    .map((row) => row.product_id)
    .sort();

test('every promotion of 50,000 ids is written, and the report names fetching as the bottleneck', async () => {
  const { stdout, stderr, code } = await start().ended;
  expect([code, stderr]).toEqual([0, '']);
  expect(writtenIds()).toEqual(promotionsOfFirst(50_000));
  expect(stdout).toContain('Imported 50,000 ids, and 0 failed.');
  expect(stdout).toContain('"fetch" is the bottleneck');
});

test('a failed id is reported with its line, as plain text, and sets the exit code', async () => {
  const ids = join(folder, 'ids.txt');
  writeFileSync(ids, '1000001\n\nred\x1b[31m1\n1000002\n');
  const { stderr, code } = await start(ids).ended;
  expect(stderr).toBe('Line 3: id "red\\u{1b}[31m1" failed: the service answered 404 Not Found\n');
  expect([code, writtenIds()]).toEqual([1, promotionsOfFirst(2)]);
});

test('after Ctrl-C, every id that was begun is written', async () => {
  const { child, ended } = start();
  await vi.waitUntil(() => statSync(out, { throwIfNoEntry: false })?.size > 1000, { timeout: 120_000 });
  child.kill('SIGINT');
  const { stdout, code } = await ended;
  const imported = figure(stdout, 'Imported');
  expect([code, imported < 50_000]).toEqual([130, true]);
  expect(writtenIds()).toEqual(promotionsOfFirst(imported));
});

test('a second signal aborts requests that would take an hour', async () => {
  const { child, ended } = start('--count', '10', '--latency', '3600000');
  await vi.waitUntil(() => statSync(out, { throwIfNoEntry: false })?.size, { timeout: 120_000 });
  child.kill('SIGINT');
  child.kill('SIGTERM');
  expect(await ended).toMatchObject({ code: 130, stderr: expect.stringContaining('is not complete') });
});
