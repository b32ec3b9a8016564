import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { open, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { pathToFileURL } from 'node:url';
import { gzipSync } from 'node:zlib';
import { afterAll, afterEach, describe, expect, test, vi } from 'vitest';
import { collect, drain } from 'rx-sluice';
import { fromLines } from 'rx-sluice/node';
import { inThreads } from 'rx-sluice/threads';

const folder = mkdtempSync(join(tmpdir(), 'special-files-'));
afterAll(() => rmSync(folder, { recursive: true }));

function file(name, content) {
  writeFileSync(join(folder, name), content);
  return join(folder, name);
}

const errorOf = (input, options?) => collect(fromLines(input, options)).catch((error) => error);
const hex = (digits) => Buffer.from(digits, 'hex');

describe('an input that is not text', () => {
  // But for gzip, each is the start of such a file.
  const samples = [
    ['gzip', gzipSync('a\nb\n'), /is a gzip file.*createGunzip/],
    ['zip', hex('504b03041400000008008a6e'), /is a zip file.*Unpack/],
    ['stored zip', hex('504b03040a00000000008a6e'), /is a zip file/],
    ['empty zip', hex('504b0506'.padEnd(44, '0')), /is a zip file/],
    ['zstd', hex('28b52ffd0458210000'), /is a Zstandard file/],
    ['xz', hex('fd377a585a000004e6d6'), /is an xz file/],
    ['bzip2', hex('425a6839314159265359c18000'), /is a bzip2 file/],
    ['xls', hex('d0cf11e0a1b11ae10000'), /is an Office file.*CSV/],
  ];

  test.each(samples)('%s is named, with its path and no talk of UTF-16', async (name, content, cause) => {
    const path = file(name, content);
    for (const encoding of [undefined, 'windows-1252']) {
      const { message, code } = await errorOf(path, { encoding });
      expect(message).toMatch(cause);
      expect(message).toContain(JSON.stringify(path));
      expect(message).not.toContain('UTF-16');
      expect(code).toBe('ERR_ENCODING_INVALID_ENCODED_DATA');
    }
  });

  test.each(samples)('%s is named when it comes a byte at a time', async (_, content, cause) => {
    const stream = Readable.from([...content].map((byte) => Buffer.of(byte)));
    expect((await errorOf(stream)).message).toMatch(cause);
  });

  test('text that merely begins with the same letters is read', async () => {
    expect(await collect(fromLines(file('pk.txt', 'PK,BZh\n1,2')))).toEqual(['PK,BZh', '1,2']);
  });

  test('a folder is named', async () => {
    expect(await errorOf(folder, { name: 'ids' })).toMatchObject({
      message: `fromLines "ids": ${JSON.stringify(folder)} is a folder. Give the path of a file in it.`,
      code: 'EISDIR',
      path: folder,
    });
  });
});

describe.skipIf(process.platform === 'win32')('a FIFO', () => {
  function fifo(name) {
    execFileSync('mkfifo', [join(folder, name)]);
    return join(folder, name);
  }

  /** With a grace of Infinity, it resolves only when nothing is left open or blocked in a read. */
  const readUntil = (path, until, each?) => drain(fromLines(path, { until }), each, { grace: Infinity });

  test('waits for a writer that comes later, and ends when that has left', async () => {
    const path = fifo('late');
    const lines = collect(fromLines(path));
    await writeFile(path, 'a\nb');
    expect(await lines).toEqual(['a', 'b']);
  });

  test('with no writer is closed by until', async () => {
    await expect(readUntil(fifo('unused'), AbortSignal.timeout(20))).resolves.toBeUndefined();
  });

  test('with a silent writer is closed by until', async () => {
    const path = fifo('silent');
    const finish = new AbortController();
    const run = readUntil(path, finish.signal, () => void setTimeout(() => finish.abort(), 20));
    const writer = await open(path, 'w');
    await writer.write('a\n');
    await run;
    await expect(writer.write('b\n')).rejects.toMatchObject({ code: 'EPIPE' });
    await writer.close();
  });

  test('is closed when until comes while it is being opened', async () => {
    const finish = new AbortController();
    const run = readUntil(fifo('opening'), finish.signal);
    finish.abort();
    await expect(run).resolves.toBeUndefined();
  });

  test.runIf(process.platform === 'linux')('is closed as an idle terminal is', async () => {
    await expect(readUntil('/dev/ptmx', AbortSignal.timeout(20))).resolves.toBeUndefined();
  });

  test('is not the only special file that can be read', async () => {
    expect(await collect(fromLines('/dev/null'))).toEqual([]);
  });
});

describe("where the global URL is not Node's, as under jsdom,", () => {
  afterEach(() => void vi.unstubAllGlobals());

  test('fromLines reads a file URL', async () => {
    const url = pathToFileURL(file('url.txt', 'a\nb'));
    vi.stubGlobal('URL', class {});
    expect(await collect(fromLines(url))).toEqual(['a', 'b']);
  });

  test('inThreads takes a URL, or its text', async () => {
    const url = pathToFileURL(file('double.mjs', 'export default (n) => n * 2'));
    vi.stubGlobal('URL', class {});
    const tasks = [inThreads(url), inThreads(url.href)];
    vi.unstubAllGlobals();
    expect(await Promise.all(tasks.map((task) => task(2).finally(task.close)))).toEqual([4, 4]);
  });
});
