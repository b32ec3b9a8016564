import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, existsSync, mkdtempSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { parse } from 'csv-parse/sync';
import fc from 'fast-check';
import { afterAll, beforeEach, expect, onTestFinished, test, vi } from 'vitest';

const folder = mkdtempSync(join(tmpdir(), 'promotions-test-'));
const out = join(folder, 'out.csv');
beforeEach(() => [out, `${out}.resume`].forEach((path) => rmSync(path, { force: true })));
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

const rows = (path = out) => parse(readFileSync(path), { bom: true, columns: true });
const figure = (stdout, word) => Number(new RegExp(`${word} ([\\d,]+)`).exec(stdout)[1].replaceAll(',', ''));

/** How many promotions the offer service gives to each of the first `count` generated ids. */
function promotionsOfFirst(count) {
  const ids = Array.from({ length: count }, (_, i) => String(1_000_001 + i));
  const seedOf = (id) => [...id].reduce((hash, digit) => (hash * 31 + digit.charCodeAt(0)) % 1_000_003, 0);
  return ids.flatMap((id) => Array(seedOf(id) % 4).fill(id));
}

const writtenIds = (path = out) =>
  rows(path)
    .map((row) => row.product_id)
    .sort();

test('every promotion of 50,000 ids is written, and the report names fetching as the bottleneck', async () => {
  // Each checkpoint waits for the disk, so on a slow one the report would rightly name the writing.
  const inMemory = mkdtempSync(join(existsSync('/dev/shm') ? '/dev/shm' : tmpdir(), 'promotions-test-'));
  onTestFinished(() => rmSync(inMemory, { recursive: true }));
  const path = join(inMemory, 'out.csv');
  const { stdout, stderr, code } = await start('--out', path).ended;
  expect([code, stderr]).toEqual([0, '']);
  expect(writtenIds(path)).toEqual(promotionsOfFirst(50_000));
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

const sizeOfOutput = () => statSync(out, { throwIfNoEntry: false })?.size ?? 0;
const savedLine = () =>
  existsSync(`${out}.resume`) ? JSON.parse(readFileSync(`${out}.resume`, 'utf8')).progress.line : 0;

test('a job that is killed at random moments and resumed writes every row exactly once', async () => {
  // These would take 30 s, so no run ends before its kill.
  const args = ['--count', '6000', '--latency', '10', '--concurrency', '2'];
  // On a slow disk, a checkpoint comes long after its rows. So one of the kills waits for a checkpoint.
  const signsOfProgress = [sizeOfOutput, savedLine, sizeOfOutput];
  const delays = fc.sample(fc.nat(250), { seed: 15, numRuns: signsOfProgress.length, unbiased: true });
  for (const [run, progress] of signsOfProgress.entries()) {
    const before = progress();
    const { child, ended } = start(...args, ...(run ? ['--resume'] : []));
    await vi.waitUntil(() => progress() > before, { timeout: 120_000, interval: 1 });
    await sleep(delays[run]);
    child.kill('SIGKILL');
    expect((await ended).code).toBe(null);
  }
  const line = savedLine().toLocaleString('en-US');
  const { stdout, stderr, code } = await start('--count', '6000', '--latency', '0', '--resume').ended;
  expect([code, stderr]).toEqual([0, `Resuming after line ${line}.\n`]);
  expect(rows().map((row) => row.product_id)).toEqual(promotionsOfFirst(6000));
  expect([figure(stdout, 'Imported'), figure(stdout, 'Wrote')]).toEqual([6000, rows().length]);
});

test('a job of format 1, killed between a write and its checkpoint, is resumed, and then has nothing to do', async () => {
  cpSync('test/stored/promotions-1', folder, { recursive: true });
  for (const line of [4, 12]) {
    const { stdout, stderr, code } = await start(join(folder, 'ids.txt'), '--resume').ended;
    expect([code, stderr, figure(stdout, 'Imported')]).toEqual([0, `Resuming after line ${line}.\n`, 12]);
    expect(rows().map((row) => row.product_id)).toEqual(promotionsOfFirst(12));
  }
});

test.each([
  ['in another encoding', Buffer.from('R\xe9f\n1\n', 'latin1'), 'line 1'],
  ['of two columns', '1,Kettle\n2,Pot\n', 'There are no usable ids'],
])('an ids file %s leaves the earlier output untouched', async (_, content, cause) => {
  writeFileSync(join(folder, 'ids.txt'), content);
  writeFileSync(out, 'earlier');
  const { stderr, code } = await start(join(folder, 'ids.txt')).ended;
  expect([code, readFileSync(out, 'utf8')]).toEqual([1, 'earlier']);
  expect(stderr).toContain(cause);
  expect(stderr).toMatch(/out\.csv was not touched\.\n$/);
});

test('with its stdout closed, it replaces an earlier output, and names the lines that may be headings', async () => {
  writeFileSync(join(folder, 'ids.txt'), 'Sortiment\nArtikel\n1000001\n');
  writeFileSync(out, 'earlier');
  const args = ['--import', 'tsx', 'examples/promotions/main.ts', join(folder, 'ids.txt'), '--out', out];
  const child = spawn(process.execPath, args);
  child.stdout.destroy();
  const [stderr] = await Promise.all([text(child.stderr), once(child, 'exit')]);
  expect(stderr.split('\n')).toEqual([
    'Line 1: "Sortiment" is taken as a heading.',
    expect.stringMatching(/^Line 2: id "Artikel" failed: .* If it is a title or a heading, delete that line/),
    '',
  ]);
  expect(writtenIds()).toEqual(promotionsOfFirst(1));
});
