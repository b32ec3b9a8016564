import { Writable } from 'node:stream';
import { stripVTControlCharacters } from 'node:util';
import { afterEach, beforeEach, describe, expect, it, vi } from 'vitest';
import { bufferBounded, Channel, fromPull, Monitor } from 'rx-sluice';
import { showProgress } from 'rx-sluice/node';
import { advance, counter, numbers, useVirtualTime } from '../helpers.js';
import { measure, runFor, stage } from './helpers.js';

useVirtualTime();
beforeEach(() => void vi.stubEnv('NO_COLOR', '').stubEnv('TERM', 'xterm'));
afterEach(() => void vi.unstubAllEnvs());

const ERASE = '\x1b[A\x1b[2K';

function output(fields = {}) {
  const writes = [];
  const write = (text, _, done) => (writes.push(text), done());
  return Object.assign(new Writable({ write, decodeStrings: false }), { writes }, fields);
}

const terminal = (columns = 80, rows = 24) => output({ isTTY: true, columns, rows });
const screen = ({ writes }) => stripVTControlCharacters(writes.at(-1)).trimEnd().split('\n');

async function show(stream, ms, name = 'save') {
  const monitor = new Monitor();
  const progress = showProgress(monitor, { stream });
  const source = fromPull(counter()).pipe(stage('fetch', 4, 50), bufferBounded(8), stage(name, 2, 100));
  await runFor(ms, source, undefined, monitor);
  return { monitor, progress };
}

describe('showProgress', () => {
  it('draws bars, rates and the bottleneck on a terminal, over the frame before', async () => {
    const stream = terminal();
    await show(stream, 4000);
    expect(screen(stream)).toEqual([
      '  stage          slots           queue         done  rate     p50  busy',
      '  fromPull                                       92  20/s            0%',
      '  fetch          █████░░░░░ 2/4                  88  20/s   50 ms   29%',
      '  bufferBounded                  ██████████ 8    80  20/s',
      '> save           ██████████ 2/2                  78  20/s  100 ms   99%',
      '  drain                                          78  20/s            0%',
      '4 s, bottleneck: save',
    ]);
    expect(stream.writes).toHaveLength(20);
    expect(stream.writes.at(-1)).toContain('\x1b[1;33m> save');
    expect(stream.writes.at(-1).startsWith(ERASE.repeat(7))).toBe(true);
  });

  it('uses no colour under NO_COLOR', async () => {
    vi.stubEnv('NO_COLOR', '1');
    const stream = terminal();
    await show(stream, 200);
    expect(stream.writes[0]).toContain('save');
    expect(stream.writes[0]).not.toContain('\x1b');
  });

  it('fits any window, with wide characters and escapes in names', async () => {
    const stream = terminal();
    const { monitor } = await show(stream, 0, '保存\x1b[2J'.repeat(9));
    monitor.watch(new Channel(0, { name: 'jobs' }));
    for (const [columns, rows] of [
      [2, 3],
      [12, 5],
      [30, 24],
      [45, 24],
      [60, 8],
      [200, 50],
    ]) {
      Object.assign(stream, { columns, rows });
      await advance(200);
      const widths = screen(stream).map((line) => line.replace(/[保存]/g, '..').length);
      expect(Math.max(...widths)).toBeLessThan(columns);
      expect(widths.length).toBeLessThan(rows);
    }
    expect(stream.writes.join('')).not.toContain('\x1b[2J');
    expect(screen(stream)).toContain('jobs: 0/0 buffered, 0 sending, 0 receiving');
  });

  it('erases on clear, and erases nothing that was printed after it', async () => {
    const stream = terminal();
    const { progress } = await show(stream, 200);
    progress.clear();
    progress.clear();
    await advance(200);
    expect(stream.writes.slice(1)).toEqual([ERASE.repeat(7), expect.not.stringContaining(ERASE)]);
  });

  it('makes way for other output, and never erases it', async () => {
    const stream = terminal();
    Object.defineProperty(stream, 'bytesWritten', { get: () => stream.writes.join('').length });
    const { progress } = await show(stream, 200);
    stream.write('first\n');
    await advance(200);
    expect(stream.writes.at(-1)).toBe('first\n');
    await advance(200);
    stream.write('second\n');
    progress.stop();
    expect(stream.writes).toHaveLength(5);
    expect(stream.writes.join('')).not.toContain(ERASE);
  });

  it('writes a plain line every five seconds off a terminal, and on a dumb one', async () => {
    vi.stubEnv('TERM', 'dumb');
    for (const stream of [output(), terminal()]) {
      (await show(stream, 5000)).progress.clear();
      expect(stream.writes).toEqual([
        expect.stringMatching(
          /^5 s, bottleneck: save \| fromPull .* \| save 98 \(20\/s, 2\/2 running\) \| drain 98 \(20\/s\)\n$/,
        ),
      ]);
    }
  });

  it('leaves the last figures on stop, once, and no timer', async () => {
    const stream = terminal();
    const monitor = await measure(fromPull(numbers(10)).pipe(stage('a', 1, 10)));
    const progress = showProgress(monitor, { stream });
    progress.stop();
    progress.stop();
    progress.clear();
    expect(stream.writes).toHaveLength(1);
    expect(screen(stream)[2]).toMatch(/^> a .* 10 +100\/s/);
    expect(vi.getTimerCount()).toBe(0);
  });

  it('skips frames while the stream is full, and ends quietly if it fails', async () => {
    const full = new Writable({ write() {}, highWaterMark: 1 });
    const progress = showProgress(new Monitor(), { stream: full, interval: 10 });
    await advance(1000);
    expect(full.writableLength).toBe('0 ms\n'.length);
    progress.stop();
    const broken = new Writable({ write: (_text, _encoding, done) => done(new Error('EPIPE')) });
    showProgress(new Monitor(), { stream: broken, interval: 10 });
    await advance(1000);
    expect([broken.destroyed, vi.getTimerCount()]).toEqual([true, 0]);
  });

  it('refuses bad arguments at the call', () => {
    expect(() => showProgress()).toThrow('showProgress: monitor must be a Monitor, but got undefined.');
    expect(() => showProgress(new Monitor(), { stream: 'out' })).toThrow('stream must be a writable stream');
    expect(() => showProgress(new Monitor(), { interval: 0 })).toThrow(RangeError);
  });
});
