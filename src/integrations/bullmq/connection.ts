import type { ConnectionOptions, RedisOptions } from 'bullmq';
import { describeError } from '../redis-shared/errors.js';

/** Whether it is a client, which stays its owner's, and not the options to make one. */
export function isClient(connection: ConnectionOptions): boolean {
  return typeof (connection as RedisOptions).duplicate === 'function';
}

/** The options that the user gave, or gave to their client. */
export function optionsOf(connection: ConnectionOptions): RedisOptions {
  return isClient(connection) ? (((connection as RedisOptions).options as RedisOptions) ?? {}) : connection;
}

/** A Cluster client keeps this option with those of its nodes. */
export function maxRetriesOf(connection: ConnectionOptions): unknown {
  const options = optionsOf(connection);
  return ((options.redisOptions as RedisOptions | undefined) ?? options).maxRetriesPerRequest;
}

const DEFAULTS = {
  // BullMQ's default soon waits 20 s between tries, which would prolong every outage.
  retryStrategy: (tries: number) => Math.min(tries * 100, 1000),
  // After a failover the old master may live on as a replica. Only a new connection finds the new one.
  reconnectOnError: (error: Error) => /\bREADONLY\b/.test(describeError(error)),
};

const OWN = {
  // BullMQ's workers and event readers need commands to wait out an outage.
  maxRetriesPerRequest: null,
  enableOfflineQueue: true,
  // We only disconnect when no reply is awaited, so a graceful end would only delay the exit.
  disconnectTimeout: 0,
};

/** What to give BullMQ for a connection that we will close. */
export function ownConnection(connection: ConnectionOptions): ConnectionOptions {
  return isClient(connection) ? connection : { ...DEFAULTS, ...connection, ...OWN };
}

/**
 * BullMQ reads events on a duplicate of a client, and throws if the client has ioredis's default
 * options, although those suit a `Queue`. So it gets a duplicate with the right options to make its
 * own from. That first duplicate never connects.
 */
export function eventsConnection(connection: ConnectionOptions): ConnectionOptions {
  if (!isClient(connection) || !maxRetriesOf(connection)) return ownConnection(connection);
  const client = connection as { isCluster?: boolean; duplicate(...args: unknown[]): ConnectionOptions };
  // BullMQ's adapter, which has `runCommand`, takes the same argument for a Cluster as for one server.
  if (!client.isCluster || 'runCommand' in client) return client.duplicate({ ...OWN, lazyConnect: true });
  const redisOptions = { ...(optionsOf(connection).redisOptions as object), maxRetriesPerRequest: null };
  return client.duplicate([], { redisOptions, lazyConnect: true });
}
