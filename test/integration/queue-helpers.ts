import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { Queue, Worker } from 'bullmq';
import { onTestFinished, vi } from 'vitest';
import { startRedis } from './redis.js';

let queues = 0;

/** Waits until the assertion holds. The limit is only a guard against hangs. */
export const eventually = <T>(assertion: () => T | Promise<T>) =>
  vi.waitFor(assertion, { timeout: 120_000, interval: 10 });

/** A Redis for this test alone. */
export async function ownRedis(options?) {
  const redis = await startRedis(options);
  onTestFinished(() => redis.stop());
  return redis;
}

/** A new, empty queue that is closed after the test. */
export function newQueue(connection, options = {}) {
  const queue = new Queue(`queue-${++queues}`, { connection, ...options });
  queue.on('error', () => {});
  onTestFinished(() => queue.backend.close(true));
  return queue;
}

/** A plain BullMQ worker that is closed after the test. */
export function plainWorker(queue: Queue, processor, options = {}) {
  const { connection, prefix = 'bull' } = queue.opts;
  const worker = new Worker(queue.name, processor, { connection, prefix, concurrency: 50, ...options });
  worker.on('error', () => {});
  onTestFinished(() => worker.close(true));
  return worker;
}

export const addAll = (queue: Queue, values: unknown[], opts = {}) =>
  queue.addBulk(values.map((data) => ({ name: 'job', data, opts })));

export const waitingData = async (queue: Queue) => (await queue.getWaiting()).map((job) => job.data);

/** The counts of the states that have any jobs. */
export async function counts(queue: Queue) {
  return Object.fromEntries(Object.entries(await queue.getJobCounts()).filter(([, count]) => count));
}

/** The queue's own ioredis client, for commands that BullMQ has no method for. */
export const clientOf = async (queue: Queue) =>
  (await queue.backend.client) as never as import('ioredis').Redis;

export async function connectionCount(queue: Queue) {
  return String(await (await clientOf(queue)).client('LIST'))
    .trim()
    .split('\n').length;
}

/**
 * A relay in front of a Redis, whose link can be broken while the server goes on for others.
 * It carries at `most` so many connections.
 */
export async function relayTo(port: number, { most = Infinity } = {}) {
  const sockets = new Set<Socket>();
  let state: 'open' | 'deaf' | 'cut' = 'open';
  const server = createServer((near) => {
    if (state === 'cut' || sockets.size >= most * 2) return void near.destroy();
    const far = connect(port, '127.0.0.1');
    near.pipe(far);
    far.on('data', (chunk) => state === 'open' && near.write(chunk));
    for (const socket of [near, far]) {
      sockets.add(socket.setNoDelay());
      socket.on('error', () => {});
      socket.on('close', () => {
        sockets.delete(socket);
        near.destroy();
        far.destroy();
      });
    }
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const cut = () => {
    state = 'cut';
    for (const socket of sockets) socket.destroy();
  };
  onTestFinished(() => {
    cut();
    server.close();
  });
  return {
    connection: { host: '127.0.0.1', port: (server.address() as AddressInfo).port, retryStrategy: () => 50 },
    /** Commands still arrive, but their replies are lost. */
    loseReplies: () => void (state = 'deaf'),
    cut,
    mend: () => void (state = 'open'),
    /** New connections go to another server, as when a DNS name is moved. */
    redirect: (to: number) => void (port = to),
  };
}

const PROGRAMS = fileURLToPath(new URL('queue-programs.js', import.meta.url));

/** Runs one of queue-programs.js in a process of its own, on the built package. */
export function run(program: string, params: object) {
  const child: ChildProcess = spawn(process.execPath, [PROGRAMS, program, JSON.stringify(params)]);
  const seen = { child, lines: [] as ReturnType<typeof JSON.parse>[], stderr: '' };
  createInterface({ input: child.stdout! }).on('line', (line) => seen.lines.push(JSON.parse(line)));
  child.stderr!.on('data', (chunk) => (seen.stderr += chunk));
  onTestFinished(() => void child.kill('SIGKILL'));
  const exited = once(child, 'close').then(([code, signal]) => ({
    code: code ?? signal,
    stderr: seen.stderr,
  }));
  return Object.assign(seen, { exited });
}
