import { threadId } from 'node:worker_threads';
import { move } from 'piscina';

class QuotaError extends RangeError {
  get name() {
    return 'QuotaError';
  }
}

const ACTIONS = {
  echo: ({ value }) => value,
  threadId: () => threadId,
  throw({ value }) {
    throw value;
  },
  code() {
    const cause = Object.assign(new Error('disk full'), { code: 'ENOSPC' });
    throw Object.assign(new QuotaError('over quota', { cause }), { code: 'E_QUOTA', used: 7, retry() {} });
  },
  tangle() {
    const error = new AggregateError([new DOMException('too slow', 'TimeoutError'), 5], 'all failed');
    throw Object.assign(error, { cause: error });
  },
  exit: () => process.exit(3),
  crash: () => new Promise(() => setImmediate(() => ACTIONS.code())),
  unclonable: () => () => {},
  /** Counts in cells[0], without ever yielding, until cells[1] is set. */
  spin({ cells }) {
    while (Atomics.wait(cells, 1, 0, 1) === 'timed-out') Atomics.add(cells, 0, 1);
    return threadId;
  },
};

export default (job) => ACTIONS[job.action](job);

let sent;
export function reverse(bytes) {
  if (!bytes) return sent.byteLength;
  sent = bytes.reverse();
  return move(sent);
}
