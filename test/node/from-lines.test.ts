import { spawn } from 'node:child_process';
import { once } from 'node:events';
import {
  createReadStream,
  existsSync,
  mkdtempSync,
  readdirSync,
  readlinkSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { PassThrough, Readable } from 'node:stream';
import { pathToFileURL } from 'node:url';
import fc from 'fast-check';
import { Observable, take } from 'rxjs';
import { afterAll, describe, expect, test } from 'vitest';
import { collect, drain, mergeBounded, Monitor, monitored, toAsyncIterable } from 'rx-sluice';
import { fromLines } from 'rx-sluice/node';
import { advance, discards, settle, sleep, useVirtualTime } from '../helpers.js';

const folder = mkdtempSync(join(tmpdir(), 'lines-'));
afterAll(() => rmSync(folder, { recursive: true }));

function file(name, content) {
  writeFileSync(join(folder, name), content);
  return join(folder, name);
}

const bytes = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)));
const utf16le = (text) => Buffer.from(text, 'utf16le');
const utf16be = (text) => utf16le(text).swap16();

/** Reuses one buffer for every chunk, as a careless reader may. */
async function* inChunks(content, size) {
  const chunk = Buffer.alloc(size);
  for (let at = 0; at < content.length; at += size) yield chunk.subarray(0, content.copy(chunk, 0, at));
}

async function read(input, options = {}) {
  const lines: string[] = [];
  const error = await drain(fromLines(input, options), (line) => lines.push(line)).catch((error) => error);
  return { lines, error };
}

/** Reads whole and in small chunks, and checks that the chunking makes no difference. */
async function readAnyhow(content, options = {}) {
  const whole = await read(inChunks(content, 1000), options);
  for (const size of [1, 2, 3, 5]) expect(await read(inChunks(content, size), options)).toEqual(whole);
  return whole;
}

test.each([
  ['', []],
  ['\n', ['']],
  ['a', ['a']],
  ['a\nb\n', ['a', 'b']],
  ['a\r\nb\rc\n\rd', ['a', 'b', 'c', '', 'd']],
  ['\r\r\n\n\r', ['', '', '', '']],
  ['\ufeff', []],
  ['\ufeffa\n\ufeffb', ['a', '\ufeffb']],
  [' a\u2028b\t\n', [' a\u2028b\t']],
])('%j is read as %j', async (text, lines) => {
  expect(await readAnyhow(bytes(text))).toEqual({ lines });
});

test('any text gives the same lines in every Unicode encoding, however it is chunked or limited', async () => {
  // U+0A0D and U+4E0A hold the bytes of CR and LF in UTF-16.
  const texts = fc.string({ unit: fc.constantFrom(...'ab\r\n\né€😀\u0a0d\u4e0a'), maxLength: 30 });
  const forms = fc.constantFrom(
    (text) => [bytes(text)],
    (text) => [bytes(`\ufeff${text}`), 'windows-1252'],
    (text) => [utf16le(`\ufeff${text}`)],
    (text) => [utf16be(`\ufeff${text}`)],
    (text) => [utf16le(text), 'utf16le'],
    (text) => [utf16be(text), 'utf-16be'],
  );
  const property = fc.asyncProperty(
    texts,
    forms,
    fc.integer({ min: 1, max: 40 }),
    fc.boolean(),
    async (text, form, size, tight) => {
      const lines = text.split(/\r\n|\r|\n/);
      if (lines.at(-1) === '') lines.pop();
      const [content, encoding] = form(text);
      const maxLineBytes = tight ? 3 * Math.max(1, ...lines.map((line) => line.length)) : undefined;
      expect(await read(inChunks(content, size), { encoding, maxLineBytes })).toEqual({ lines });
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 500 });
});

test.each([
  ['windows-1252', [0x80, 0x93, 0xe9, 0x94, 0x9f], '€“é”Ÿ'],
  ['latin1', [0x80, 0xe9], '€é'],
  ['windows-1251', [0xe4, 0xe0], 'да'],
  ['shift_jis', [0x93, 0xfa, 0x96, 0x7b], '日本'],
])('the encoding option reads %s', async (encoding, codes, text) => {
  expect(await readAnyhow(bytes(codes, '\r\n', codes), { encoding })).toEqual({ lines: [text, text] });
});

test('a stream of strings is not decoded again, and may split a surrogate pair', async () => {
  const stream = Readable.from(['\ufeffé\ud83d', '\ude00\r', '', '\nb']);
  expect(await read(stream, { encoding: 'windows-1252' })).toEqual({ lines: ['é😀', 'b'] });
});

test('a web stream is read and unlocked', async () => {
  const stream = new Response('a\nb').body;
  expect(await read(stream)).toEqual({ lines: ['a', 'b'] });
  expect(stream.locked).toBe(false);
});

test('a line is delivered as soon as it ends, even at a CR', async () => {
  const stream = new PassThrough();
  stream.write('a\r');
  expect(await collect(fromLines(stream).pipe(take(1)))).toEqual(['a']);
});

describe('bad input', () => {
  test.each([
    ['a legacy byte in UTF-8', bytes('a\r\n\rcaf', [0xe9], '\nd\n'), undefined, 'utf-8'],
    ['a character cut off by the end', bytes('a\n\n', [0xe2, 0x82]), undefined, 'utf-8'],
    ['a lone surrogate', utf16le('\ufeffa\r\n\r\n\ud83d\r\nd'), undefined, 'utf-16le'],
    ['half a code unit', bytes(utf16be('\ufeffa\n\n'), [0]), undefined, 'utf-16be'],
    ['an unassigned byte', bytes('a\n\n', [0x81], '\n'), 'windows-1252', 'windows-1252'],
    ['an unassigned Thai byte', bytes('a\n\n', [0xdb], '\n'), 'windows-874', 'windows-874'],
    ['a lead byte alone', bytes('a\n\n', [0x93], '\n'), 'shift_jis', 'shift_jis'],
  ])('%s fails at its line, after the lines before it', async (_, content, encoding, name) => {
    const { lines, error } = await readAnyhow(content, { encoding });
    expect(lines).toEqual(['a', '']);
    expect(error).toMatchObject({ line: 3, code: 'ERR_ENCODING_INVALID_ENCODED_DATA' });
    expect(error.message).toContain(`line 3 of the stream is not valid ${name}. Save it as UTF-8, or set`);
  });

  test('the error names the file, the line far into it, and the cure', async () => {
    const path = file('legacy.txt', bytes('12345\r\n'.repeat(30_000), [0xe9]));
    const { lines, error } = await read(path, { name: 'ids' });
    expect(lines).toHaveLength(30_000);
    expect(error.message).toBe(
      `fromLines "ids": line 30001 of ${JSON.stringify(path)} is not valid utf-8. Save it as UTF-8, or set the encoding option to the one it was saved in, such as 'windows-1252'.`,
    );
  });

  test.each([
    [utf16le('id\n1\n'), undefined],
    [utf16be('id\n1\n'), undefined],
    [utf16le('上海\n1\n'), undefined],
    [utf16le('id\n1\n'), 'windows-1252'],
  ])('UTF-16 with no mark gives no garbled line (%#)', async (content, encoding) => {
    const { lines, error } = await read(Readable.from([content]), { encoding });
    expect(lines).toEqual([]);
    expect(error.message).toMatch(/line 1 .* UTF-16 with no byte-order mark.*'utf-16le'/);
  });

  test('UTF-16 appended to UTF-8 fails where it starts, unless zero bytes are allowed', async () => {
    const content = bytes('a\n', utf16le('b'));
    expect(await readAnyhow(content)).toMatchObject({ lines: ['a'], error: { line: 2 } });
    expect(await readAnyhow(content, { encoding: 'utf8' })).toEqual({ lines: ['a', 'b\0'] });
  });

  test('UTF-32 is not taken for UTF-16', async () => {
    const { lines, error } = await readAnyhow(bytes([0xff, 0xfe, 0, 0, 0x61, 0, 0, 0]));
    expect([lines, error.message]).toEqual([[], expect.stringContaining('is UTF-32')]);
  });

  test.each(['abcd\r\nabcde\nx', 'abcd\r\nabcde'])(
    'a line may reach the limit but not pass it: %j',
    async (text) => {
      const { lines, error } = await readAnyhow(bytes(text), { maxLineBytes: 4 });
      expect([lines, error]).toMatchObject([['abcd'], { line: 2, code: 'ERR_LINE_TOO_LONG' }]);
    },
  );

  test('an endless line is refused at 16 MiB, and its input is closed', async () => {
    let chunks = 0;
    let closed = false;
    async function* endless() {
      try {
        for (const chunk = Buffer.alloc(2 ** 16, 'x'); ++chunks;) yield chunk;
      } finally {
        closed = true;
      }
    }
    const { error } = await read(endless());
    expect(error.message).toContain('line 1 of the stream is longer than 16,777,216 bytes (maxLineBytes)');
    expect([chunks, closed]).toEqual([257, true]);
  });

  test("a stream's error follows its whole lines, and the cut line is not passed off as whole", async () => {
    async function* broken() {
      yield 'a\nb';
      throw new Error('reset');
    }
    expect(await read(broken())).toEqual({ lines: ['a'], error: new Error('reset') });
  });

  test('a stream of objects is refused', async () => {
    expect((await read(Readable.from([{}]))).error).toEqual(
      new TypeError('fromLines: a chunk must be bytes or a string, but got an object.'),
    );
  });

  test('bad arguments are refused at the call', () => {
    expect(() => fromLines(['a'])).toThrow(
      /input must be a path, a file URL or a readable stream, but got an array/,
    );
    expect(() => fromLines('a', { encoding: 'klingon' })).toThrow(/encoding must be .* but got "klingon"/);
    expect(() => fromLines('a', { encoding: 8 })).toThrow(TypeError);
    expect(() => fromLines('a', { maxLineBytes: 0 })).toThrow(RangeError);
    expect(() => fromLines('a', { until: 1 })).toThrow(/until must be an AbortSignal/);
  });
});

describe('opening and closing', () => {
  test('a path is opened at each subscription, not before', async () => {
    const lines = fromLines(pathToFileURL(join(folder, 'later.txt')));
    await expect(collect(lines)).rejects.toMatchObject({ code: 'ENOENT' });
    file('later.txt', 'a\nb');
    expect([await collect(lines), await collect(lines)]).toEqual([
      ['a', 'b'],
      ['a', 'b'],
    ]);
  });

  test.runIf(existsSync('/proc/self/fd'))('the file is closed by the time the sink settles', async () => {
    const path = file('long.txt', 'line\n'.repeat(100_000));
    const isOpen = () =>
      readdirSync('/proc/self/fd')
        .map((fd) => `/proc/self/fd/${fd}`)
        .some((link) => existsSync(link) && readlinkSync(link) === path);
    const seen: boolean[] = [];
    await drain(fromLines(path).pipe(take(1)), () => seen.push(isOpen()));
    expect([...seen, isOpen()]).toEqual([true, false]);
  });

  test('a chunk is read only when its lines are wanted, and leaving reports those read ahead', async () => {
    let reads = 0;
    async function* chunks() {
      for (;;) yield `${++reads}a\n${reads}b\n`;
    }
    const onDiscard = discards();
    const seen: unknown[] = [];
    for await (const line of toAsyncIterable(fromLines(chunks(), { onDiscard }))) {
      await new Promise(setImmediate);
      if (seen.push([line, reads]) === 3) break;
    }
    expect(seen).toEqual([
      ['1a', 1],
      ['1b', 1],
      ['2a', 2],
    ]);
    expect(onDiscard.calls).toEqual([['2b', 'aborted']]);
  });

  test('until completes at once, and reports the lines read ahead but not a fault beyond them', async () => {
    const finish = new AbortController();
    const onDiscard = discards();
    const stream = new PassThrough();
    stream.write(bytes('a\nb\n', [0xff], '\n'));
    const seen: string[] = [];
    await drain(fromLines(stream, { until: finish.signal, onDiscard }), (line) => {
      seen.push(line);
      finish.abort();
    });
    expect([seen, onDiscard.calls, stream.destroyed]).toEqual([['a'], [['b', 'stopped']], true]);
  });

  test('until does not wait for a silent stream', async () => {
    const finish = new AbortController();
    const stream = new PassThrough();
    const run = read(stream, { until: finish.signal });
    finish.abort();
    expect([await run, stream.destroyed]).toEqual([{ lines: [] }, true]);
  });

  test('after until no file is opened, and a stream is closed unread', async () => {
    const until = AbortSignal.abort();
    const stream = Readable.from(['a\n']);
    expect(await read(join(folder, 'missing'), { until })).toEqual({ lines: [] });
    expect([await read(stream, { until }), stream.destroyed]).toEqual([{ lines: [] }, true]);
  });
});

describe('a stage or a loop directly below', () => {
  const oneChunk = (content) => fromLines(inChunks(bytes(content), content.length));

  test('lets the event loop turn within a chunk', async () => {
    let turned = false;
    let count = 0;
    for await (const line of toAsyncIterable(oneChunk('x\n'.repeat(2000)))) {
      if (turned) break;
      if (!count) setImmediate(() => (turned = true));
      count += line.length;
      for (const end = performance.now() + 1; performance.now() < end;);
    }
    expect(count).toBeLessThan(1000);
  });

  describe('on virtual time', () => {
    useVirtualTime();

    test('gets the error behind the last line without asking for more', async () => {
      const task = (line, { signal }) => (line === 'c' ? sleep(1000, line, signal) : Promise.resolve(line));
      const lines = oneChunk(bytes('a\nb\nc\n', [0xff], '\n'));
      const run = collect(lines.pipe(mergeBounded(1, task, { failFast: true })));
      expect(await settle(run)).toMatchObject({ error: { line: 4 }, at: 0 });
    });

    test('takes turns between two sources that share its subscriber', async () => {
      const both = new Observable((subscriber) => {
        for (const line of ['a\n', 'b\n']) oneChunk(line.repeat(9)).subscribe(subscriber);
      });
      const task = (line) => sleep(1, line);
      const { value: lines } = await settle(collect(both.pipe(mergeBounded(1, task), take(7))));
      expect(lines.slice(1).join('')).toMatch(/^(ababab|bababa)$/);
    });

    test('leaves no line out of the figures of a monitor', async () => {
      const monitor = new Monitor();
      const stage = mergeBounded(1, (line) => sleep(100, line));
      await settle(drain(oneChunk('x\n'.repeat(9)).pipe(stage, monitored(monitor))));
      const source = monitor.snapshot().stages.find(({ kind }) => kind === 'fromLines');
      expect(source).toMatchObject({ taken: 9, delivered: 9, discarded: 0 });
      expect(source.queue.mean).toBeCloseTo(4, 0);
    });
  });
});

describe('a late subscriber', () => {
  test('gets the error of a stream that failed meanwhile', async () => {
    const stream = createReadStream(join(folder, 'missing'));
    const lines = fromLines(stream);
    await new Promise((resolve) => stream.on('close', resolve));
    await expect(collect(lines)).rejects.toMatchObject({ code: 'ENOENT' });
  });

  test('gets the output of a child process that has exited', async () => {
    const child = spawn(process.execPath, ['-p', '"a\\nb"']);
    const lines = fromLines(child.stdout);
    await once(child, 'exit');
    await new Promise(setImmediate);
    expect(await collect(lines)).toEqual(['a', 'b']);
  });

  describe('by 50 ms', () => {
    useVirtualTime();

    test('gets all three lines, then completion', async () => {
      const lines = fromLines(new PassThrough().end('1\n2\n3\n'));
      await advance(50);
      expect(await collect(lines)).toEqual(['1', '2', '3']);
    });
  });
});
