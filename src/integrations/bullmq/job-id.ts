import type { Queue } from 'bullmq';
import { badArgument } from '../../core/check.js';

/** Names that BullMQ uses under a queue's prefix besides those in `queue.keys`. */
const OTHER_KEYS = ['metrics', 'priority'];

const escape = (character: string): string => `%${character.charCodeAt(0).toString(16).toUpperCase()}`;

/**
 * Turns a user's id into one that BullMQ can store, such that `decodeURIComponent` undoes it.
 *
 * BullMQ refuses colons and integers. It accepts an id such as `meta` or `wait`, but then takes
 * the queue's own key of that name for the job, and drops the job or damages the queue.
 */
export function toJobId(where: string, queue: Queue, id: unknown): string {
  if (typeof id === 'string' ? !id : !Number.isFinite(id)) {
    const rightType = typeof id === 'string' || typeof id === 'number';
    throw badArgument(where, 'the result of jobId', 'a non-empty string or a finite number', id, rightType);
  }
  const text = String(id).replace(/[%:]/g, escape);
  const isInteger = /^-?\d+$/.test(text) || String(parseInt(text, 10)) === text;
  const isReserved = Object.hasOwn(queue.keys, text) || OTHER_KEYS.includes(text);
  return isInteger || isReserved ? text.replace(/^./, escape) : text;
}
