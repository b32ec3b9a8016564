import { once } from 'node:events';
import { createWriteStream } from 'node:fs';
import { createServer, get } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Writable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { concat, EMPTY, from, map, NEVER, throwError } from 'rxjs';
import { describe, expect, test } from 'vitest';
import { abortOn, fromPull, mergeBounded } from 'rx-sluice';
import { toWritable } from 'rx-sluice/node';
import { advance, counter, discards, numbers, settle, sleep, useVirtualTime, watch } from '../helpers.js';

const boom = new Error('boom');
const failing = (values) =>
  concat(
    fromPull(values),
    throwError(() => boom),
  );
const listeners = (stream) => stream.eventNames().filter((name) => stream.listenerCount(name));

/** Takes 10 ms for each value, and has room for two. */
function slow({ failAt = -1, ...options } = {}) {
  const written: unknown[] = [];
  const writable = new Writable({
    objectMode: true,
    highWaterMark: 2,
    write(value, _, done) {
      setTimeout(() => (value === failAt ? done(boom) : (written.push(value), done())), 10);
    },
    ...options,
  });
  return Object.assign(writable, { written });
}

describe('on a slow writable', () => {
  useVirtualTime();

  test('it reads no more than the writable has room for', async () => {
    const source = counter(6);
    const writable = slow();
    const run = watch(toWritable(fromPull(source), writable));
    await advance(15);
    expect(source.reads).toBe(2);
    await advance(45);
    expect(run).toMatchObject({ state: 'resolved', at: 60 });
    expect(writable.written).toEqual(numbers(6));
  });

  test('it resolves only when the writable has finished, and leaves no listener', async () => {
    const writable = slow({ final: (done) => setTimeout(done, 100) });
    expect(await settle(toWritable(fromPull([1]), writable))).toMatchObject({ state: 'resolved', at: 110 });
    expect(writable.writableFinished).toBe(true);
    expect(listeners(writable)).toEqual([]);
  });

  test('it reads nothing while a writable that was already full drains', async () => {
    const writable = slow();
    writable.write('a');
    writable.write('b');
    const source = counter(1);
    const run = toWritable(fromPull(source), writable);
    expect(source.reads).toBe(0);
    await settle(run);
    expect(writable.written).toEqual(['a', 'b', 0]);
  });

  test('an unpaced source is queued without loss', async () => {
    const writable = slow();
    await settle(toWritable(from(numbers(20)), writable));
    expect(writable.written).toEqual(numbers(20));
  });

  test('with end: false it waits for the flush and leaves the writable open', async () => {
    const writable = slow();
    const first = await settle(toWritable(fromPull([1, 2, 3]), writable, { end: false }));
    expect(first).toMatchObject({ state: 'resolved', at: 30 });
    expect(await settle(toWritable(EMPTY, writable, { end: false }))).toMatchObject({ state: 'resolved' });
    expect(await settle(toWritable(failing([4]), writable, { end: false }))).toMatchObject({ error: boom });
    expect([writable.writable, writable.written, listeners(writable)]).toEqual([true, [1, 2, 3, 4], []]);
  });

  test("a source's error waits for the values before it, then destroys the writable", async () => {
    const writable = slow({ destroy: (error, done) => setTimeout(done, 5, error) });
    expect(await settle(toWritable(failing([1, 2, 3]), writable))).toMatchObject({ error: boom, at: 35 });
    expect([writable.written, writable.errored, writable.writableEnded]).toEqual([[1, 2, 3], boom, false]);
    expect(listeners(writable)).toEqual([]);
  });

  test('a falsy error rejects as it is', async () => {
    const writable = slow();
    const run = await settle(
      toWritable(
        throwError(() => undefined),
        writable,
      ),
    );
    expect(run).toMatchObject({ state: 'rejected', error: undefined, at: 0 });
    expect(writable.destroyed).toBe(true);
  });

  test("the source's error stands if the flush then fails too", async () => {
    const first = new Error('first');
    const source = concat(
      fromPull([1]),
      throwError(() => first),
    );
    expect((await settle(toWritable(source, slow({ failAt: 1 })))).error).toBe(first);
  });

  test.each([true, false])('a failed write aborts the tasks and waits for them (end: %s)', async (end) => {
    const source = counter();
    const task = (n, { signal }) => (n ? sleep(999, n, signal).catch(() => sleep(30)) : [n]);
    const run = toWritable(fromPull(source).pipe(mergeBounded(2, task)), slow({ failAt: 0 }), { end });
    expect(await settle(run)).toMatchObject({ error: boom, at: 40 });
    expect(source.closed).toBe(true);
  });

  test.each([true, false])('a failure of the very last write rejects (end: %s)', async (end) => {
    expect((await settle(toWritable(fromPull([1]), slow({ failAt: 1 }), { end }))).error).toBe(boom);
  });

  test('a value that the writable refuses fails the run, after the values before it', async () => {
    const writable = slow();
    const source = counter();
    const run = await settle(toWritable(fromPull(source).pipe(map((n) => (n === 1 ? null : n))), writable));
    expect(run.error).toMatchObject({ code: 'ERR_STREAM_NULL_VALUES' });
    expect([writable.written, source.reads, source.closed]).toEqual([[0], 2, true]);
  });

  test.each(['destroy', 'end'])('%s() by other code stops the source and rejects', async (method) => {
    const writable = slow();
    const source = counter();
    setTimeout(() => writable[method](), 25);
    const run = await settle(toWritable(fromPull(source), writable));
    expect(run.error).toMatchObject({ code: 'ERR_STREAM_PREMATURE_CLOSE' });
    expect(source.closed).toBe(true);
  });

  test.each(['destroy', 'end'])('after %s() nothing is read', async (method) => {
    const writable = slow();
    writable[method]();
    await advance();
    const source = counter();
    const run = await settle(toWritable(fromPull(source), writable));
    expect([run.error, source.reads]).toMatchObject([{ code: 'ERR_STREAM_PREMATURE_CLOSE' }, 0]);
  });

  test('an abort does not wait for the flush, and reports what was queued', async () => {
    const writable = slow();
    const controller = new AbortController();
    const onDiscard = discards();
    setTimeout(() => controller.abort(boom), 5);
    const run = toWritable(from([1, 2, 3]), writable, { signal: controller.signal, onDiscard });
    expect(await settle(run)).toMatchObject({ error: boom, at: 5 });
    expect([writable.destroyed, onDiscard.calls]).toEqual([true, [[3, 'aborted']]]);
  });

  test('an abort from above does not wait for the flush either', async () => {
    const controller = new AbortController();
    setTimeout(() => controller.abort(), 5);
    const source = concat(fromPull([1]), NEVER).pipe(abortOn(controller.signal));
    expect(await settle(toWritable(source, slow()))).toMatchObject({ state: 'rejected', at: 5 });
  });

  test('an abort ends the wait for a writable that never finishes', async () => {
    const controller = new AbortController();
    setTimeout(() => controller.abort('enough'), 500);
    const run = toWritable(fromPull([1]), slow({ final() {} }), { signal: controller.signal });
    expect(await settle(run)).toMatchObject({ error: 'enough', at: 500 });
  });

  test('an aborted signal starts nothing', async () => {
    const source = counter();
    const writable = slow();
    const run = await settle(toWritable(fromPull(source), writable, { signal: AbortSignal.abort('no') }));
    expect([run.error, source.reads, writable.destroyed]).toEqual(['no', 0, true]);
  });

  test('a write that fails after an abort does not crash the process', async () => {
    const writable = slow({ failAt: 1 });
    const controller = new AbortController();
    const run = toWritable(fromPull([1]), writable, { end: false, signal: controller.signal });
    controller.abort('enough');
    expect((await settle(run)).error).toBe('enough');
    expect([writable.errored, listeners(writable)]).toEqual([boom, []]);
  });
});

test('a file that cannot be opened rejects with the cause', async () => {
  const file = createWriteStream(join(tmpdir(), 'no', 'such', 'folder', 'out.txt'));
  await expect(toWritable(fromPull(['a']), file)).rejects.toMatchObject({ code: 'ENOENT' });
});

test('an HTTP response gets the whole body, and a client that leaves stops the source', async () => {
  const endless = counter();
  const runs: Promise<unknown>[] = [];
  const server = createServer((request, response) => {
    const source = fromPull(request.url === '/endless' ? endless : numbers(3));
    runs.push(toWritable(source.pipe(map((n) => `${n}`.padEnd(100))), response).catch((error) => error));
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const open = async (path) =>
    (await once(get({ host: '127.0.0.1', port: server.address().port, path, agent: false }), 'response'))[0];
  try {
    expect((await text(await open('/'))).replaceAll(' ', '')).toBe('012');
    (await open('/endless')).destroy();
    expect(await Promise.all(runs)).toEqual([undefined, expect.any(Error)]);
    expect(endless.closed).toBe(true);
  } finally {
    server.close();
  }
});

test('bad arguments are refused at the call', () => {
  expect(() => toWritable(EMPTY, new WritableStream())).toThrow(
    new TypeError('toWritable: writable must be a Node writable stream, but got an object.'),
  );
  expect(() => toWritable([], slow())).toThrow(/toWritable: source must be an Observable/);
  expect(() => toWritable(EMPTY, slow(), { end: 0 })).toThrow(/end must be a boolean, but got 0/);
});
