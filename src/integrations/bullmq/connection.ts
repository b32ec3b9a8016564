import type { ConnectionOptions, RedisConnectionClient, RedisOptions } from 'bullmq';

/** Whether it is a client, which stays its owner's, and not the options to make one. */
export function isClient(connection: ConnectionOptions): boolean {
  return typeof (connection as RedisOptions).duplicate === 'function';
}

/** The options that the user gave, or gave to their client. */
export function optionsOf(connection: ConnectionOptions): RedisOptions {
  return isClient(connection) ? (((connection as RedisOptions).options as RedisOptions) ?? {}) : connection;
}

const OWN = {
  // BullMQ's workers and event readers need commands to wait out an outage.
  maxRetriesPerRequest: null,
  enableOfflineQueue: true,
  // A connection is only ever cut when nothing more is wanted from it.
  disconnectTimeout: 0,
};

/** What to give BullMQ for a connection that we will close. */
export function ownConnection(connection: ConnectionOptions): ConnectionOptions {
  if (isClient(connection)) return connection;
  // BullMQ's default soon waits 20 s between tries, which would prolong every outage.
  return { retryStrategy: (tries: number) => Math.min(tries * 100, 1000), ...connection, ...OWN };
}

/**
 * BullMQ reads events on a copy of a client, and throws if the client has ioredis's default
 * options, which do suit a `Queue`. So it is given a copy to copy, which itself never connects.
 */
export function eventsConnection(connection: ConnectionOptions): ConnectionOptions {
  if (!isClient(connection) || !optionsOf(connection).maxRetriesPerRequest) return ownConnection(connection);
  return (connection as RedisConnectionClient).duplicate({ ...OWN, lazyConnect: true }) as ConnectionOptions;
}

/** Such as `Redis at cache:6379`. It never includes credentials. */
export function describeServer(connection: ConnectionOptions): string {
  const { url, host, port } = optionsOf(connection);
  if (!url) return host && port && !host.includes('@') ? `Redis at ${host}:${port}` : 'Redis';
  if (!URL.canParse(url)) return 'Redis';
  const parsed = new URL(url);
  // After an unescaped `/` in a password, what parses as the host is part of the credentials.
  const isSound = parsed.host && !(parsed.pathname + parsed.search + parsed.hash).includes('@');
  return isSound ? `Redis at ${parsed.host}` : 'Redis';
}

/** An error's text alone. The error itself may hold the arguments of `AUTH`, or a whole URL. */
export function describeError(error: unknown): string {
  const { message, code } = Object(error) as { message?: string; code?: string };
  return (message || code || 'unknown').replace(/, with args beginning.*|\.$/s, '');
}

const PASSING_REPLY = /^(LOADING|BUSY|TRYAGAIN|CLUSTERDOWN|MASTERDOWN|UNBLOCKED)\b/;
const BROKEN_CONNECTION =
  /Connection is closed|connection close|isn't writeable|max retries per request|Command timed out|\bE(CONN\w+|PIPE|TIMEDOUT)\b/;

/** Whether the same command may succeed once Redis is back. */
export function isPassing(error: unknown): boolean {
  const text = describeError(error);
  return PASSING_REPLY.test(text) || BROKEN_CONNECTION.test(text);
}

/** Whether Redis has answered with a refusal that waiting does not cure, such as `WRONGPASS`. */
export function isRefusal(error: unknown): boolean {
  return (error as Partial<Error> | undefined)?.name === 'ReplyError' && !isPassing(error);
}
