import { EventEmitter, once } from 'node:events';
import { connect, createServer } from 'node:net';
import { Writable } from 'node:stream';
import { concat, Subject, throwError } from 'rxjs';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { bufferBounded, fromPull } from 'rx-sluice';
import { toWritable } from 'rx-sluice/node';
import { advance, numbers, useVirtualTime, watch } from '../helpers.js';

const boom = new Error('boom');
const overflow = { name: 'BufferOverflowError' };
const failing = (values) =>
  concat(
    fromPull(values),
    throwError(() => boom),
  );

/** Takes 10 ms for each value, and drops the callback of `write`, as much middleware does. */
class Wrapped extends Writable {
  written: unknown[] = [];

  constructor() {
    super({ objectMode: true });
  }

  write(value) {
    return super.write(value);
  }

  _write(value, _, done) {
    setTimeout(() => (value === 'bad' ? done(boom) : (this.written.push(value), done())), 10);
  }
}

/** The least that `stream.pipeline` takes: no `destroy`, no callbacks, and no result from `write`. */
class Minimal extends EventEmitter {
  writable = true;
  written: unknown[] = [];

  write(value) {
    this.written.push(value);
  }

  end() {
    this.emit('finish');
  }
}

async function within(ms, promise) {
  const run = watch(promise);
  await advance(ms);
  expect(vi.getTimerCount()).toBe(0);
  return run;
}

describe('a writable that never calls back', () => {
  useVirtualTime();

  test('is flushed and left open with end: false', async () => {
    const writable = new Wrapped();
    const run = toWritable(fromPull([1, 2, 3]), writable, { end: false }).then(() => [...writable.written]);
    expect((await within(100, run)).value).toEqual([1, 2, 3]);
    expect([writable.writable, writable.listenerCount('error')]).toEqual([true, 0]);
  });

  test("is flushed and then destroyed by the source's error", async () => {
    const writable = new Wrapped();
    const run = toWritable(failing([1, 2, 3]), writable).catch((error) => [error, ...writable.written]);
    expect((await within(100, run)).value).toEqual([boom, 1, 2, 3]);
    expect(writable.errored).toBe(boom);
  });

  test('still fails the run when its last write fails', async () => {
    const run = toWritable(fromPull([1, 'bad']), new Wrapped(), { end: false });
    expect((await within(100, run)).error).toBe(boom);
  });

  test('is waited for while it says that it is full', async () => {
    const writable = Object.assign(new Minimal(), { write: () => false });
    const run = watch(toWritable(fromPull([1]), writable, { end: false }));
    await advance(1000);
    expect(run.state).toBe('pending');
    writable.emit('drain');
    await advance(1000);
    expect(run.state).toBe('resolved');
  });

  test('needs no destroy, and no result from write', async () => {
    const writable = new Minimal();
    expect((await within(100, toWritable(fromPull([1, 2]), writable))).state).toBe('resolved');
    expect(writable.written).toEqual([1, 2]);
  });

  test('is closed on an error if it has no destroy', async () => {
    const writable = Object.assign(new Minimal(), { close: vi.fn() });
    expect((await within(100, toWritable(failing([1]), writable))).error).toBe(boom);
    expect(writable.close).toHaveBeenCalledOnce();
  });
});

describe('an overflow', () => {
  useVirtualTime();

  function flood(writable, options) {
    const subject = new Subject();
    const run = toWritable(subject.pipe(bufferBounded(4)), writable, { grace: 100, ...options });
    for (const n of numbers(100)) subject.next(n);
    return within(1000, run);
  }

  test.each([true, false])('waits for a stalled writable for one grace (end: %s)', async (end) => {
    const writable = new Writable({ objectMode: true, write() {}, destroy() {} });
    expect(await flood(writable, { end })).toMatchObject({ error: overflow, at: 100 });
    expect(writable.destroyed).toBe(end);
  });

  test('waits for the whole flush of a writable that moves', async () => {
    const writable = new Writable({ objectMode: true, write: (_, __, done) => setTimeout(done, 10) });
    expect(await flood(writable, {})).toMatchObject({ error: overflow, at: 160 });
  });

  test('waits for the whole flush of one that moves and never calls back', async () => {
    const writable = new Wrapped();
    const run = await flood(writable, {});
    expect(run.error).toMatchObject(overflow);
    expect(run.at).toBeGreaterThanOrEqual(160);
  });
});

test('an overflow destroys the socket of a client that has stopped reading', async () => {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const client = connect(server.address().port, '127.0.0.1').pause();
  onTestFinished(() => void (client.destroy(), server.close()));
  const [socket] = await once(server, 'connection');
  const subject = new Subject();
  const run = toWritable(subject.pipe(bufferBounded(4)), socket, { grace: 20 });
  const chunk = Buffer.alloc(2 ** 25);
  for (let n = 0; n < 100; n++) subject.next(chunk);
  await expect(run).rejects.toMatchObject(overflow);
  expect(socket.destroyed).toBe(true);
});
