import type { Named } from '../core/errors.js';
import type { DiscardReason } from '../core/options.js';
import type { Ending } from '../core/part.js';
import type { Scope } from '../core/scope.js';
import type { Ticket } from './job.js';

/** What a task stage's parts may ask of it. */
export interface Host<T> extends Named {
  readonly scope: Scope;
  readonly closed: boolean;
  readonly ending: Ending | undefined;
  /** Whether the source has had the chance to send a value for a free slot, and has not. */
  readonly sourceIsDry: boolean;
  /** Whether a slot is free that no admitted value can use. */
  hasIdleSlot(): boolean;
  /** Whether to take another value now, rather than yield. */
  mayTake(): boolean;
  pump(): void;
  /** Fails an admitted value because a callback threw on it, as if its task had. */
  reject(ticket: Ticket<T>, error: unknown): void;
  /** Fails the stage because there is no room for `value`, which is no longer held. */
  refuse(value: T, error: Error): void;
  /** Ends the stage with an error that waits for nothing. */
  fail(error: unknown): void;
  discard(values: Iterable<T>, reason: DiscardReason): void;
}
