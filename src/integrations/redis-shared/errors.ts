/** Replies of a Redis that is starting, failing over or moving slots. */
const PASSING_REPLY =
  /(^|: +-?)(LOADING|BUSY|TRYAGAIN|CLUSTERDOWN|MASTERDOWN|UNBLOCKED|READONLY|NOREPLICAS|NOSCRIPT|ASK)\b/;

/** The clients give these no code, so they are known by their text. */
const BROKEN_CONNECTION = [
  /\bE(CONN\w+|PIPE|TIMEDOUT|(HOST|NET)UNREACH|AI_AGAIN)\b/,
  // ioredis
  /Connection is closed|connection close|isn't writeable|max retries per request|Command timed out/,
  // ioredis's Cluster
  /Too many Cluster redirections|Failed to refresh slots|None of startup nodes|Cluster isn't ready/,
  // node-redis
  /Socket closed unexpectedly|The client is offline|(Connection|Socket) timeout|^Timeout(Read)?Error$/,
];

/** Only ioredis names the errors that are replies. Those of other clients are known by Redis's code. */
const REPLY = /^(ERR|OOM|MISCONF|WRONGTYPE|WRONGPASS|NOAUTH|NOPERM|DENIED|EXECABORT|MOVED)\b/;

const SEVERAL_SLOTS = /^CROSSSLOT\b|should belong to the same slots|non local key in a cluster/;

/** An error's text alone. The error itself may hold the arguments of `AUTH`, or a whole URL. */
export function describeError(error: unknown): string {
  const { message, code, replies, previousErrors, constructor } = Object(error) as {
    message?: string;
    code?: string;
    replies?: unknown[];
    previousErrors?: unknown[];
  };
  // A transaction's own error says only that a command failed. node-redis and ioredis each list them.
  const cause = [replies, previousErrors].flat().find((reply) => (reply as Partial<Error> | null)?.message);
  if (cause) return describeError(cause);
  return (message || code || constructor?.name || 'unknown').replace(/, with args beginning.*|\.$/s, '');
}

/** Whether the same command may succeed once Redis is back. */
export function isPassing(error: unknown): boolean {
  const text = describeError(error);
  return PASSING_REPLY.test(text) || BROKEN_CONNECTION.some((pattern) => pattern.test(text));
}

/** Whether it is a refusal that waiting does not cure, such as `WRONGPASS`. */
export function isRefusal(error: unknown): boolean {
  if (isPassing(error)) return false;
  const text = describeError(error);
  const { name } = Object(error) as Partial<Error>;
  return name === 'ReplyError' || REPLY.test(text) || SEVERAL_SLOTS.test(text);
}

/** What Redis refused, with the cure if a Cluster has been set up wrongly. */
export function describeRefusal(error: unknown): string {
  const text = describeError(error);
  if (SEVERAL_SLOTS.test(text)) {
    return (
      `${text}. On a Cluster, a queue's keys need a hash tag to stay on one node: ` +
      "give the Queue and its workers a prefix in braces, such as prefix: '{bull}'."
    );
  }
  if (text.startsWith('MOVED')) {
    return `${text}. This is one node of a Cluster: pass an instance of ioredis's Cluster as the connection.`;
  }
  return `${text}.`;
}
