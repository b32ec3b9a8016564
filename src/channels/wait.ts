import { onAbort } from '../core/abort.js';
import { checkOptions, checkSignal } from '../core/check.js';
import { Entry } from '../core/list.js';
import type { Ending } from '../core/part.js';
import { traceWait } from '../core/waits.js';
import type { Conduit, Giver, Taker } from './conduit.js';

/**
 * The options of a call that may wait on a channel.
 *
 * @public
 */
export interface WaitOptions {
  /** Abandons the wait, which rejects with the signal's reason. Nothing was sent or taken. */
  readonly signal?: AbortSignal | undefined;
}

/** Checks the options, and returns their signal. */
export function signalOf(where: string, options: WaitOptions | undefined): AbortSignal | undefined {
  if (options === undefined) return undefined;
  checkOptions(where, options);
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

export class SendWait<T> extends Wait<void> implements Giver<T> {
  readonly #entry = new Entry<Giver<T>>(this);

  constructor(readonly value: T) {
    super();
  }

  on(conduit: Conduit<T>, signal: AbortSignal | undefined): Promise<void> {
    conduit.senders.push(this.#entry);
    return this.block(traceWait('send', conduit), signal);
  }

  sent(): void {
    this.resolve();
  }

  protected leave(): void {
    this.#entry.leave();
  }
}

/** It can be used again once it has settled. */
export class ReceiveWait<T> extends Wait<IteratorResult<T, undefined>> implements Taker<T> {
  readonly entry = new Entry<Taker<T>>(this);

  /** Only for a channel that has no value. */
  on(conduit: Conduit<T>, signal: AbortSignal | undefined): Promise<IteratorResult<T, undefined>> {
    const { ending } = conduit;
    if (ending)
      return ending.failed ? Promise.reject(ending.error) : Promise.resolve({ done: true, value: undefined });
    conduit.readers.push(this.entry);
    return this.block(traceWait('receive', conduit), signal);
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
