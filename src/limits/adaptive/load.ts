/** So many tasks at once took so long each. */
export interface Load {
  readonly level: number;
  readonly latency: number;
}

/** By Little's law, tasks that take twice the unloaded latency are half served and half queueing. */
export function capacityOf({ level, latency }: Load, unloaded: number): number {
  return Math.max(1, level / Math.max(1, latency / unloaded));
}
