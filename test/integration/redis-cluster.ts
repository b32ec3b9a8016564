import { setTimeout as sleep } from 'node:timers/promises';
import { Redis } from 'ioredis';
import { startRedis, type TestRedis } from './redis.js';

const SLOTS = 16_384;
const MASTERS = 3;

/** Sends one command to one node, on a connection of its own. */
async function ask(node: TestRedis, ...args: (string | number)[]) {
  const client = new Redis(node.connection);
  try {
    return await client.call('CLUSTER', ...args);
  } finally {
    client.disconnect();
  }
}

/**
 * Starts a Redis Cluster of three masters on free loopback ports, and resolves once it serves every
 * slot. A node keeps its data and its place in the Cluster over `kill` and `start`. Call `stop` when
 * done. It needs Redis 7 or later.
 */
export async function startCluster() {
  const nodes: TestRedis[] = [];
  const stop = async () => void (await Promise.all(nodes.map((node) => node.stop())));
  const share = Math.ceil(SLOTS / MASTERS);

  async function whenUp() {
    for (const node of nodes) {
      while (!String(await ask(node, 'INFO')).includes('cluster_state:ok')) await sleep(50);
    }
  }

  try {
    for (let i = 0; i < MASTERS; i++) {
      const node = await startRedis({ appendOnly: true, cluster: true });
      nodes.push(node);
      await ask(node, 'ADDSLOTSRANGE', i * share, Math.min((i + 1) * share, SLOTS) - 1);
      await ask(node, 'SET-CONFIG-EPOCH', i + 1);
      for (const other of nodes.slice(0, i)) await ask(node, 'MEET', '127.0.0.1', other.port, other.busPort);
    }
    await whenUp();
  } catch (error) {
    await stop();
    throw error;
  }

  return {
    nodes,
    /** What ioredis's `Cluster` takes as its first argument. */
    startupNodes: nodes.map(({ connection }) => connection),
    /** The node that holds a key. */
    masterOf: async (key: string) => nodes[Math.floor(Number(await ask(nodes[0], 'KEYSLOT', key)) / share)],
    /** Resolves when every node says that the Cluster is whole, as after a restart. */
    whenUp,
    /** Ends the nodes and deletes their files. */
    stop,
  };
}

export type TestCluster = Awaited<ReturnType<typeof startCluster>>;
