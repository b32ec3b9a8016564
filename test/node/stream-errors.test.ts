import { createReadStream, createWriteStream } from 'node:fs';
import { PassThrough } from 'node:stream';
import { setImmediate as turn } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { NEVER, of, Subject } from 'rxjs';
import { describe, expect, test } from 'vitest';
import { collect, fanIn, fromPull, mergeBounded, Monitor } from 'rx-sluice';
import { fromLines, showProgress, toWritable } from 'rx-sluice/node';
import { countingSource } from 'rx-sluice/testing';

// An `error` event that finds no listener is an uncaught exception, which fails the run.
const MISSING = fileURLToPath(new URL('no/such/file', import.meta.url));
const closed = (stream) => new Promise((resolve) => stream.on('close', resolve));
const boom = new Error('boom');

/** A stream whose class is not Node's, as those of the `readable-stream` package are not. */
function foreign(stream) {
  return Object.fromEntries([
    ...['on', 'once', 'off', 'destroy'].map((name) => [name, stream[name].bind(stream)]),
    [Symbol.asyncIterator, () => stream[Symbol.asyncIterator]()],
  ]);
}

describe.each([
  ['fromPull', (stream) => fromPull(stream)],
  ['fanIn', (stream) => fanIn([NEVER, stream])],
  ['fromLines', (stream) => fromLines(stream)],
  ['countingSource', (stream) => countingSource(stream)],
])('%s, subscribed late,', (_, open) => {
  test.each([
    ["one of Node's streams", (stream) => stream],
    ['a stream of another class', foreign],
  ])('fails with the error that %s had meanwhile', async (_, wrap) => {
    const stream = createReadStream(MISSING);
    const source = open(wrap(stream));
    await closed(stream);
    await expect(collect(source)).rejects.toMatchObject({ code: 'ENOENT' });
  });

  test('fails with an error that the stream emitted and did not keep, and destroys it', async () => {
    const stream = new PassThrough().end('cut short');
    const source = open(stream);
    stream.emit('error', boom);
    await expect(collect(source)).rejects.toBe(boom);
    expect(stream.destroyed).toBe(true);
  });
});

test('many sources over one stream add one listener, which leaves when it closes', async () => {
  const stream = new PassThrough();
  for (let n = 0; n < 20; n++) fromPull(stream);
  expect(stream.listenerCount('error')).toBe(1);
  await closed(stream.destroy());
  expect(stream.listenerCount('error')).toBe(0);
});

test('mergeBounded keeps the error of a stream that waits for its turn', async () => {
  const first = new Subject();
  const stream = createReadStream(MISSING);
  const run = collect(of(first, stream).pipe(mergeBounded(1)));
  await closed(stream);
  first.complete();
  await expect(run).rejects.toMatchObject({ code: 'ENOENT' });
});

test('toWritable fails with the error of a writable that it has not written to yet', async () => {
  await expect(toWritable(NEVER, createWriteStream(MISSING))).rejects.toMatchObject({ code: 'ENOENT' });
});

describe('showProgress', () => {
  test.each([true, false])('survives a stream that cannot be opened (stopped at once: %s)', async (early) => {
    const stream = createWriteStream(MISSING);
    const progress = showProgress(new Monitor(), { stream });
    if (early) progress.stop();
    await closed(stream);
    progress.stop();
    expect(stream.errored).toMatchObject({ code: 'ENOENT' });
  });

  test('leaves no listener on a healthy stream', async () => {
    const stream = new PassThrough();
    showProgress(new Monitor(), { stream }).stop();
    await turn();
    expect(stream.listenerCount('error')).toBe(0);
  });
});
