import { onAbort } from '../core/abort.js';
import { checkOptions, checkSignal } from '../core/check.js';
import { Entry } from '../core/list.js';
import type { Ending } from '../core/part.js';
import { traceWait } from '../core/waits.js';
import type { ChannelState, BlockedSender, BlockedReader } from './channel-state.js';

/**
 * The options of a call that may wait on a channel.
 *
 * @public
 */
export interface WaitOptions {
  /** Abandons the wait, which rejects with the signal's reason. Nothing was sent or taken. */
  readonly signal?: AbortSignal | undefined;
}

/** Checks the options, and returns their signal. `more` are the names of any other options. */
export function signalOf<O extends WaitOptions>(
  where: string,
  options: O | undefined,
  ...more: (keyof O & string)[]
): AbortSignal | undefined {
  if (options === undefined) return undefined;
  checkOptions(where, options, ['signal', ...more]);
  checkSignal(where, 'signal', options.signal);
  return options.signal;
}

/** A call that is blocked on channels. It leaves every queue as it settles, so it settles once. */
export abstract class Wait<R> {
  #resolve!: (result: R) => void;
  #reject!: (error: unknown) => void;
  #endWait: (() => void) | undefined;
  #leaveSignal: (() => void) | undefined;

  /** Leaves the channels' queues. */
  protected abstract leave(): void;

  resolve(result: R): void {
    this.#end();
    this.#resolve(result);
  }

  refuse(error: unknown): void {
    this.#end();
    this.#reject(error);
  }

  /** Call once it has joined the queues. */
  protected block(endWait: (() => void) | undefined, signal: AbortSignal | undefined): Promise<R> {
    const promise = new Promise<R>((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
    this.#endWait = endWait;
    if (signal) this.#leaveSignal = onAbort(signal, () => this.refuse(signal.reason));
    return promise;
  }

  #end(): void {
    this.leave();
    this.#endWait?.();
    this.#leaveSignal?.();
  }
}

export class SendWait<T> extends Wait<void> implements BlockedSender<T> {
  readonly #entry = new Entry<BlockedSender<T>>(this);

  constructor(readonly value: T) {
    super();
  }

  on(state: ChannelState<T>, signal: AbortSignal | undefined): Promise<void> {
    state.senders.push(this.#entry);
    return this.block(traceWait('send', state), signal);
  }

  sent(): void {
    this.resolve();
  }

  protected leave(): void {
    this.#entry.leave();
  }
}

/** It can be used again once it has settled. */
export class ReceiveWait<T> extends Wait<IteratorResult<T, undefined>> implements BlockedReader<T> {
  readonly entry = new Entry<BlockedReader<T>>(this);

  /** Only for a channel that has no value. */
  on(state: ChannelState<T>, signal: AbortSignal | undefined): Promise<IteratorResult<T, undefined>> {
    const { ending } = state;
    if (ending)
      return ending.failed ? Promise.reject(ending.error) : Promise.resolve({ done: true, value: undefined });
    state.readers.push(this.entry);
    return this.block(traceWait('receive', state), signal);
  }

  give(value: T): void {
    this.resolve({ done: false, value });
  }

  finish({ failed, error }: Ending): void {
    if (failed) this.refuse(error);
    else this.resolve({ done: true, value: undefined });
  }

  protected leave(): void {
    this.entry.leave();
  }
}
