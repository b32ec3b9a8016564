import type { Reply } from './download.js';

export const MAX_ATTEMPTS = 4;
/** The longest wait before a retry, whatever `Retry-After` says. */
export const MAX_RETRY_DELAY = 60_000;
const FIRST_RETRY_DELAY = 250;

/** Asks the stage for another attempt. Meanwhile the task holds no slot, and its host rests. */
export class TryAgain extends Error {
  constructor(readonly reply: Reply) {
    super(reply.error ?? `status ${reply.status}`);
  }
}

/** The `retry` option. It needs no count: on its last attempt a task reports the failure as a result. */
export function retryDelay(error: unknown, { attempt }: { readonly attempt: number }): number | undefined {
  if (!(error instanceof TryAgain)) return undefined;
  return Math.min(error.reply.retryAfter ?? FIRST_RETRY_DELAY * 2 ** (attempt - 1), MAX_RETRY_DELAY);
}
