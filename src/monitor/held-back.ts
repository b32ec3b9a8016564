import type { Gate } from '../limits/gate.js';
import type { Row } from './row.js';
import { counted, pause, percent, title } from './text.js';
import type { LimitLoad } from './tightest-limit.js';

/**
 * A rate under `perKey` leaves slots idle only at the end of each window, so a little is much,
 * unless it came only in the tail of the run.
 */
const IDLE_FOR_KEYS = 0.1;

/** Whether something other than its slots sets a task stage's pace, so that more would not help. */
export function isHeldBack(row: Row, limit: LimitLoad | undefined): boolean {
  const { slots, working, throttled, throttledBy, completed, completedBeforeKeys = 0 } = row;
  return (
    !!limit?.binds ||
    slots === Infinity ||
    throttled > working / 2 ||
    (throttledBy.key > working * IDLE_FOR_KEYS && completedBeforeKeys <= completed / 2)
  );
}

/** What holds such a stage back, and the cure. */
export function aboutHeldBack(row: Row, limit: LimitLoad | undefined): string {
  const { gate, key, retry, order } = row.throttledBy;
  const most = Math.max(gate, key, retry, order);
  const awaited = limit?.gate ?? row.gate;
  const idle = `its slots stand idle ${percent(row.share(row.throttled))} of the time`;
  if (awaited && gate && most === gate && row.throttled > row.working / 2) {
    return `${idle}, waiting for ${title(awaited)}. ${cureFor(awaited)}`;
  }
  if (limit?.binds) {
    return `its tasks need ${title(limit.gate)}, which has nothing to spare, so more slots alone will not help. ${cureFor(limit.gate)}`;
  }
  if (most === gate) return 'no limit holds its tasks back, so only faster tasks will help.';
  if (most === key) {
    return `${idle}, while values wait for their key. Raise perKey.limit, or lookahead to reach more keys.`;
  }
  if (most === retry) {
    return `${idle}, while values wait to be retried. Mend the cause of its ${counted(row.failed, 'failure')}, or shorten the delay.`;
  }
  return `${idle}, while results wait for an earlier one. Raise lookahead, or drop ordered.`;
}

function cureFor({ rest, fixed, pausedFor }: Gate): string {
  if (pausedFor) return `It is ${pause(pausedFor)}.`;
  if (!fixed) return 'If it is at its max, raise the max, or share it less.';
  return `Raise that limit, ${rest === undefined ? '' : 'shorten its pause, '}or share it less.`;
}
