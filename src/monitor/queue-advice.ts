import type { Row } from './row.js';
import { count, counted, rounded } from './text.js';

/** With fewer values than this, a queue has not shown what it needs. */
const ENOUGH_VALUES = 20;

/** What is wrong with the size of a row's queue, if anything. `name` is ready to print. */
export function aboutQueue(row: Row, name: string): string | undefined {
  const { capacity, queueMax, taken, delivered } = row;
  const { queue } = row.traits;
  const lost = row.overflowed - row.replaced;
  if (lost > 0) {
    return `${name} had no room for ${counted(lost, 'value')}. Pace its source, or widen what is below it.`;
  }
  if (taken < ENOUGH_VALUES) return undefined;
  if (queue === 'buffer' && capacity) {
    if (!queueMax) return `The buffer ${name} is never used. Remove it.`;
    if (queueMax * 4 <= capacity) {
      return `The buffer ${name} has held at most ${count(queueMax)} of ${count(capacity)}. About ${count(queueMax * 2)} would do.`;
    }
    if (row.share(row.blocked) > 0.9) {
      return `The buffer ${name} is nearly always full. A larger one would only add delay.`;
    }
  }
  if (queue === 'batches' && delivered > 1 && capacity < Infinity && taken * 2 < delivered * capacity) {
    return `The batches of ${name} average ${rounded(taken / delivered)} of ${count(capacity)}. For fuller ones, raise maxWait or maxWeight.`;
  }
  if (queue === 'backlog' && queueMax > Math.max(2000, row.slots)) {
    return `${name} has queued up to ${counted(queueMax, 'value')}. If its source cannot be paused, create it with fromPull.`;
  }
  return undefined;
}
