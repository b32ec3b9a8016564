import { cpSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { NEVER } from 'rxjs';
import { openFrontier } from 'rx-sluice/lmdb';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { open, search, useStorePaths } from './helpers.js';

const newPath = useStorePaths();
afterEach(() => void vi.useRealTimers());

/** What a later run is given of these values. */
async function storedAndRead(values: unknown[], distinctBy = (value) => values.indexOf(value)) {
  const path = newPath();
  const first = await open(path);
  await search(first, values, { distinctBy });
  await first.close();
  return search(await open(path), []);
}

/** Opens the files as a SIGKILL would leave them now. */
function afterCrash(path: string) {
  const copy = newPath();
  cpSync(path, copy, { recursive: true });
  return open(copy);
}

describe('values and keys', () => {
  test('come back whole', async () => {
    const circle: Record<string, unknown> = { name: 'circle' };
    circle.self = circle;
    const values = [
      ...['', 'é€😀\0', '\ud800', 'long'.repeat(100_000), undefined, null, false, -0, 1e308, 2n ** 80n],
      { date: new Date(5), pattern: /a/gi, absent: undefined, nested: [[NaN]], big: 'x'.repeat(1000) },
      new Map([[{ id: 1 }, new Set([2])]]),
      [Buffer.from('bytes'), new Float64Array([0.5])],
      circle,
    ];
    expect(await storedAndRead(values)).toStrictEqual(values);
  });

  class Page {}
  test.each([
    [{ on: { click() {} } }, 'value["on"]["click"] is a function'],
    [[1, new URL('http://a.test')], 'value[1] is an instance of URL'],
    [new Page(), 'value is an instance of Page'],
    [Object.create({ inherited: 1 }), 'value is an instance of a class'],
    [new (class List extends Array {})(), 'value is an instance of List'],
    [{ map: new Map([['k', Symbol()]]) }, 'value["map"].values()[0] is a symbol'],
    [new Map([[new Error(), 1]]), 'value.keys()[0] is an instance of Error'],
    [{ [Symbol('s')]: 1 }, 'value[Symbol(s)] is a property named by a symbol'],
    [Object.defineProperty({}, 'x', { get: () => 1 }), 'value["x"] is a getter or setter'],
    [Object.defineProperty({}, 'x', { value: 1 }), 'value["x"] is a property that is not enumerable'],
    [Object.assign(new Date(), { zone: 1 }), 'value["zone"] is a property of a Date'],
    [{ state: new Proxy({}, {}) }, 'value["state"] is a Proxy'],
  ])('one that would not is refused, with the part (%#)', async (value, message) => {
    const frontier = await open(newPath());
    const error = await search(frontier, [value], { distinctBy: () => 1 }).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(TypeError);
    expect(error.message).toContain(`expandBounded: ${message}, which a frontier cannot store`);
    expect(frontier.pending).toBe(0);
  });

  const nested = (levels) => Array.from({ length: levels }).reduce((inner) => [inner], 0);

  test('one that is nested 500 deep comes back', async () => {
    expect(await storedAndRead([nested(500)], () => 1)).toEqual([nested(500)]);
  });

  test.each([501, 2200, 20_000])(
    'one that is nested %i deep is refused, and the store stays usable',
    async (levels) => {
      const frontier = await open(newPath());
      await expect(search(frontier, [{ tree: nested(levels - 1) }], { distinctBy: () => 1 })).rejects.toThrow(
        new TypeError('expandBounded: value is nested more than 500 deep, which a frontier cannot store.'),
      );
      expect(await search(frontier, ['flat'])).toEqual(['flat']);
    },
  );

  test('a RegExp is refused if its lastIndex would be lost', async () => {
    const searching = Object.assign(/a/g, { lastIndex: 1 });
    await expect(search(await open(newPath()), [searching], { distinctBy: String })).rejects.toThrow(
      'value is a RegExp in the middle of a search',
    );
  });

  test('keys of any length are told apart as a Set would', async () => {
    const long = 'k'.repeat(100_000);
    const keys = [
      `${long}a`,
      `${long}b`,
      `${long}a`,
      1,
      '1',
      0,
      -0,
      NaN,
      NaN,
      '\ud800',
      '\ud801',
      '\ufffd',
      '',
    ];
    const perKey = { key: (key) => key, limit: 1 };
    expect(await search(await open(newPath()), keys, { perKey })).toEqual([...new Set(keys)]);
  });
});

describe('a crash', () => {
  test('forgets fewer than 500 marks, even of those made without a pause', async () => {
    const path = newPath();
    const frontier = await open(path);
    const values = await search(frontier, Array.from({ length: 1499 }).keys());
    for (const value of values) frontier.done(value);
    expect((await afterCrash(path)).finished).toBe(1000);
  });

  test('forgets nothing older than a second, and close leaves no timer', async () => {
    const path = newPath();
    const frontier = await open(path);
    vi.useFakeTimers();
    const run = search(frontier, ['a', 'b'], {}, (value) => (value === 'a' ? [] : NEVER)).catch(() => {});
    await vi.advanceTimersByTimeAsync(1000);
    const copy = await afterCrash(path);
    expect([copy.finished, copy.pending]).toEqual([1, 1]);
    frontier.done('b');
    await Promise.all([frontier.close(), copy.close(), run]);
    await vi.advanceTimersByTimeAsync(1);
    expect(vi.getTimerCount()).toBe(0);
  });
});

describe('opening', () => {
  const contents = (path: string) => readdirSync(path).map((name) => [name, readFileSync(join(path, name))]);

  function directoryWith(files: Record<string, string | Buffer>) {
    const path = newPath();
    mkdirSync(path);
    for (const [name, content] of Object.entries(files)) writeFileSync(join(path, name), content);
    return path;
  }
  const label = (version: number) => JSON.stringify({ format: 'rx-sluice frontier', version });

  test.each([
    ['other files', { 'notes.txt': 'mine' }, 'is not a frontier: it is a directory with other files'],
    ["another program's label", { 'format.json': '{"version":1}' }, 'is not a frontier'],
    ["another program's database", { 'data.mdb': 'theirs', 'lock.mdb': '' }, 'is not a frontier'],
    ['a newer format', { 'format.json': label(2) }, 'has format version 2, and this rx-sluice reads up to 1'],
    [
      'a damaged file',
      { 'format.json': label(1), 'data.mdb': 'x'.repeat(9000) },
      'data.mdb is not an LMDB file',
    ],
  ])('refuses a directory with %s, and leaves it as it was', async (_what, files, message) => {
    const path = directoryWith(files);
    const before = contents(path);
    await expect(openFrontier(path)).rejects.toThrow(message);
    expect(contents(path)).toEqual(before);
  });

  test('refuses a file, a path below one, and what is no path', async () => {
    const file = join(directoryWith({ 'crawl.db': 'mine' }), 'crawl.db');
    await expect(openFrontier(file)).rejects.toThrow(`${file} is not a frontier: it is a file`);
    await expect(openFrontier(join(file, 'below'))).rejects.toThrow('cannot be opened: ENOTDIR');
    await expect(openFrontier('')).rejects.toThrow('path must be the name of a directory');
    expect(readFileSync(file, 'utf8')).toBe('mine');
  });

  test('goes on with a store whose making was cut short', async () => {
    for (const files of [{ 'format.json': '' }, { 'format.json': label(1), 'data.mdb': '' }])
      expect(await search(await open(directoryWith(files)), ['a'])).toEqual(['a']);
  });

  test('refuses a second user until the first has closed', async () => {
    const path = newPath();
    const first = await open(path);
    for (const value of ['a', 'b']) {
      await expect(openFrontier(`${path}/.`)).rejects.toThrow('is in use by this process');
      first.done((await search(first, [value]))[0]);
    }
    await Promise.all([first.close(), first.close()]);
    expect((await open(path)).finished).toBe(2);
  });

  // The sample is the search below, cut short at the start of 9, with 1, 2 and 4 marked as done. It was
  // made with tiny bounds, so that the shelf and the index of seen keys are in use. Never make it again.
  test('reads a store of format version 1', async () => {
    const sample = (name: string) => readFileSync(new URL(`format-1/${name}`, import.meta.url));
    const frontier = await open(
      directoryWith({ 'format.json': sample('format.json'), 'data.mdb': gunzipSync(sample('data.mdb.gz')) }),
    );
    const valueOf = (n: number) =>
      n % 2 ? { n, at: new Date(n) } : String(n).padStart(n % 4 ? 1 : 500, '0');
    const numberOf = (value) => value.n ?? Number(value);
    const options = {
      children: (value) => [0, 1].map((bit) => valueOf(2 * numberOf(value) + bit)),
      distinctBy: numberOf,
      maxDepth: 3,
      priority: (value) => -numberOf(value),
      perKey: { key: (value) => numberOf(value) % 3, limit: 1 },
    };
    expect([frontier.finished, frontier.pending]).toEqual([3, 12]);
    const rest = await search(frontier, [valueOf(1)], options);
    expect(rest).toEqual([3, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15].map(valueOf));
    for (const value of rest) frontier.done(value);
    // Now 8 to 11 are at depth 2, which brings their children within reach.
    const below = await search(frontier, [valueOf(2)], options);
    expect(below).toEqual([16, 17, 18, 19, 20, 21, 22, 23].map(valueOf));
  });
});
