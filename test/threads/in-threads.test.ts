import { fileURLToPath } from 'node:url';
import { afterAll, afterEach, expect, test, vi } from 'vitest';
import { collect, drain, fromPull, mergeBounded } from 'rx-sluice';
import { inThreads } from 'rx-sluice/threads';

const moduleAt = (name) => new URL(`modules/${name}`, import.meta.url);
const opened: { close(): Promise<void> }[] = [];
function open(url, options = {}) {
  const task = inThreads(url, options);
  opened.push(task);
  return task;
}
const work = inThreads(moduleAt('work.js'), { threads: 2 });
const failure = (job, context?) =>
  work(job, context).then(
    () => expect.unreachable(),
    (error) => error,
  );

afterEach(() => Promise.all(opened.splice(0).map((task) => task.close())));
afterAll(() => work.close());

function spinner() {
  const cells = new Int32Array(new SharedArrayBuffer(8));
  return {
    job: { action: 'spin', cells },
    turns: () => Atomics.load(cells, 0),
    started: () => vi.waitUntil(() => Atomics.load(cells, 0), { timeout: 30_000, interval: 5 }),
    finish: () => Atomics.store(cells, 1, 1),
  };
}

test('each call gives one result, even an array or nothing', async () => {
  const values = [[1, 2], [], undefined, null, new Map([[1, 2n]])];
  const jobs = fromPull(values.map((value) => ({ action: 'echo', value })));
  expect(await collect(jobs.pipe(mergeBounded(4, work, { ordered: true })))).toEqual(values);
});

test('calls run at once on as many threads as allowed, and no more', async () => {
  const spinners = [spinner(), spinner(), spinner()];
  const calls = spinners.map(({ job }) => work(job));
  await spinners[0].started();
  await spinners[1].started();
  expect(spinners[2].turns()).toBe(0);
  spinners.forEach(({ finish }) => finish());
  expect(new Set(await Promise.all(calls)).size).toBe(2);
});

test('under settle, a throw, an unclonable input and an exit each fail only their own task', async () => {
  const jobs = [
    { action: 'code' },
    { action: 'echo', value: 'a' },
    { action: 'echo', value: () => {} },
    { action: 'exit' },
    { action: 'echo', value: 'b' },
  ];
  const results = await collect(fromPull(jobs).pipe(mergeBounded(5, work, { settle: true, ordered: true })));
  expect(results).toMatchObject([
    { ok: false, error: { code: 'E_QUOTA' } },
    { ok: true, value: 'a' },
    { ok: false, error: { name: 'DataCloneError' } },
    { ok: false, error: { message: expect.stringContaining('exited with code: 3') } },
    { ok: true, value: 'b' },
  ]);
});

test('an error keeps its built-in class, name, stack, fields and cause', async () => {
  const error = await failure({ action: 'code' });
  expect(error).toBeInstanceOf(RangeError);
  expect(error).toMatchObject({ name: 'QuotaError', message: 'over quota', code: 'E_QUOTA', used: 7 });
  expect(error.stack).toContain('work.js');
  expect(Object.keys(error)).toEqual(['code', 'used', 'retry']);
  expect(error.cause).toBeInstanceOf(Error);
  expect(error.cause).toMatchObject({ message: 'disk full', code: 'ENOSPC' });
});

test('gathered errors and circular causes survive', async () => {
  const error = await failure({ action: 'tangle' });
  expect(error).toBeInstanceOf(AggregateError);
  expect(error.cause).toBe(error);
  expect(error.errors).toMatchObject([{ name: 'TimeoutError', message: 'too slow', code: 23 }, 5]);
});

test.each([null, undefined, 0, { status: 4 }])('a thrown %j arrives as it is', async (value) => {
  expect(await failure({ action: 'throw', value })).toEqual(value);
});

test('an uncaught error or an unclonable result fails its call, and the next one works', async () => {
  expect(await failure({ action: 'crash' })).toMatchObject({ code: 'E_QUOTA' });
  expect(await failure({ action: 'unclonable' })).toMatchObject({
    name: 'DataCloneError',
    message: expect.stringContaining('could not be cloned'),
  });
  expect(await work({ action: 'echo', value: 1 })).toBe(1);
});

test('an abort stops its own busy thread, and neither a running nor a waiting call', async () => {
  const [aborted, other, next] = [spinner(), spinner(), spinner()];
  const controller = new AbortController();
  const calls = [failure(aborted.job, controller), work(other.job), work(next.job)];
  await aborted.started();
  await other.started();
  controller.abort('enough');
  expect(await calls[0]).toBe('enough');
  const turns = aborted.turns();
  await next.started();
  expect(aborted.turns()).toBe(turns);
  other.finish();
  next.finish();
  expect(await Promise.all(calls.slice(1))).toEqual([expect.any(Number), expect.any(Number)]);
});

test('a call that is aborted before its turn never runs, and costs no thread', async () => {
  const task = open(moduleAt('work.js'), { threads: 1 });
  const [first, second] = [spinner(), spinner()];
  const controller = new AbortController();
  const running = task(first.job);
  const waiting = task(second.job, controller);
  controller.abort('enough');
  await expect(waiting).rejects.toBe('enough');
  await expect(task(second.job, controller)).rejects.toBe('enough');
  first.finish();
  expect([await task({ action: 'threadId' }), second.turns()]).toEqual([await running, 0]);
});

test('an aborted pipeline settles only when its thread has stopped', async () => {
  const threads: import('node:worker_threads').Worker[] = [];
  const onThread = (thread) => threads.push(thread);
  process.on('worker', onThread);
  const task = open(moduleAt('work.js'));
  await new Promise(setImmediate);
  expect(threads).toEqual([]);

  const busy = spinner();
  const controller = new AbortController();
  const run = drain(fromPull([busy.job]).pipe(mergeBounded(1, task)), undefined, {
    signal: controller.signal,
    grace: Infinity,
  });
  await busy.started();
  process.off('worker', onThread);
  controller.abort('enough');
  await expect(run).rejects.toBe('enough');
  expect(threads.map(({ threadId }) => threadId)).toEqual([-1]);
});

test('close lets earlier calls finish, ends the threads and refuses later calls', async () => {
  const task = open(moduleAt('plain.cjs'), { threads: 1 });
  const thread = new Promise((resolve) => process.once('worker', resolve));
  const calls = Promise.all([task(1), task(2)]);
  const closed = task.close();
  await expect(task(3)).rejects.toThrow('inThreads: the task was called after close().');
  await closed;
  expect([await calls, (await thread).threadId]).toEqual([[2, 3], -1]);
});

test('buffers move to the thread and back without a copy', async () => {
  const transfer = (bytes) => (bytes ? [bytes.buffer] : []);
  const reverse = open(moduleAt('work.js'), { exportName: 'reverse', threads: 1, transfer });
  const bytes = Uint8Array.of(1, 2, 3);
  expect(await reverse(bytes)).toEqual(Uint8Array.of(3, 2, 1));
  expect([bytes.byteLength, await reverse(undefined)]).toEqual([0, 0]);
});

test('a compiled CommonJS module works by path, with its default or a named export', async () => {
  const path = fileURLToPath(moduleAt('compiled.cjs'));
  expect(await Promise.all([open(path)(0), open(path, { exportName: 'named' })(0)])).toEqual([2, 3]);
});

test('a missing module or export fails the call and names the cause', async () => {
  await expect(open(moduleAt('missing.js'))(1)).rejects.toMatchObject({ code: 'ERR_MODULE_NOT_FOUND' });
  await expect(open('data:text/javascript,')(1)).rejects.toThrow('has no function as its "default" export');
});

test('bad arguments are refused', async () => {
  const url = moduleAt('work.js');
  expect(() => inThreads('./work.js')).toThrow(
    new TypeError('inThreads: moduleUrl must be a URL or an absolute path, but got "./work.js".'),
  );
  expect(() => inThreads(url, { threads: 0 })).toThrow(RangeError);
  expect(() => inThreads(url, { exportName: 1 })).toThrow(/exportName must be a string/);
  expect(() => inThreads(url, { transfer: [] })).toThrow(/transfer must be a function/);
  await expect(open(url, { transfer: () => 1 })(1)).rejects.toThrow(/transfer's result must be an array/);
});
