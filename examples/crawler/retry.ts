export const MAX_ATTEMPTS = 4;

/** Asks the stage for another attempt. Meanwhile the task holds no slot. */
export class TryAgain extends Error {
  /** With no `delay`, the attempt waits only for the host's limits. */
  constructor(readonly delay = 0) {
    super('The request is to be made again.');
  }
}

/** The `retry` option. It needs no count: on its last attempt a task reports the failure as a result. */
export function retryDelay(error: unknown): number | undefined {
  return error instanceof TryAgain ? error.delay : undefined;
}
