import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtemp, rm } from 'node:fs/promises';
import { type AddressInfo, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const INSTALL =
  'These tests need redis-server on the PATH. Install it with `sudo apt-get install redis-server` or `brew install redis`.';

async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await new Promise((resolve) => server.close(resolve));
  return port;
}

function launch(args: string[]) {
  return new Promise<ChildProcess>((resolve, reject) => {
    const child = spawn('redis-server', args, { stdio: ['ignore', 'pipe', 'inherit'] });
    const kill = () => child.kill('SIGKILL');
    let log = '';
    process.once('exit', kill);
    child.on('error', (error: NodeJS.ErrnoException) => {
      reject(error.code === 'ENOENT' ? new Error(INSTALL) : error);
    });
    child.on('close', () => {
      process.off('exit', kill);
      reject(new Error(`redis-server did not start:\n${log}`));
    });
    child.stdout.on('data', (chunk) => {
      log += chunk;
      if (/ready to accept connections/i.test(log)) resolve(child);
    });
  });
}

/**
 * Starts a Redis of the caller's own on a free loopback port. With `appendOnly`, its data outlives
 * `kill` and `start`. With `cluster`, it is a node that has yet to join one. Call `stop` when done.
 */
export async function startRedis({ appendOnly = false, password = '', cluster = false } = {}) {
  const dir = await mkdtemp(join(tmpdir(), 'rx-sluice-redis-'));
  const settings = {
    bind: '127.0.0.1',
    dir,
    save: '',
    requirepass: password,
    appendonly: appendOnly ? 'yes' : 'no',
    // Every write reaches the kernel before its reply, which is all that a killed process needs.
    appendfsync: 'no',
  };
  const args = Object.entries(settings).flatMap(([name, value]) => [`--${name}`, value]);
  let port = 0;
  let busPort = 0;
  let child: ChildProcess | undefined;

  const start = async () => {
    const asNode = cluster ? ['--cluster-enabled', 'yes', '--cluster-port', String(busPort)] : [];
    child = await launch([...args, ...asNode, '--port', String(port)]);
  };
  const kill = async () => {
    const running = child;
    child = undefined;
    if (running?.kill('SIGKILL')) await once(running, 'close');
  };
  const stop = async () => {
    await kill();
    await rm(dir, { recursive: true, force: true });
  };

  for (let tries = 1; !child; tries++) {
    port = await freePort();
    if (cluster) busPort = await freePort();
    await start().catch(async (error) => {
      // Another process may take the port between its release and the server's start.
      if (tries < 5 && /already in use/.test(error.message)) return;
      await stop();
      throw error;
    });
  }

  return {
    port,
    /** Where a node of a Cluster listens to the other nodes. */
    busPort,
    url: `redis://${password && `:${encodeURIComponent(password)}@`}127.0.0.1:${port}`,
    connection: { host: '127.0.0.1', port, ...(password && { password }) },
    /** Ends the server as a crash would. */
    kill,
    /** Starts it again after `kill`, on the same port and files. */
    start,
    /** Leaves its connections open and unanswered, until `thaw`. */
    freeze: () => void child?.kill('SIGSTOP'),
    thaw: () => void child?.kill('SIGCONT'),
    /** Ends the server and deletes its files. */
    stop,
  };
}

export type TestRedis = Awaited<ReturnType<typeof startRedis>>;
