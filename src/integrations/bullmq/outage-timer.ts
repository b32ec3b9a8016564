import type { QueueBase } from 'bullmq';
import { noop } from '../../core/abort.js';
import { startTimer } from '../../core/clock.js';
import { describeError, describeRefusal, isPassing, isRefusal } from '../redis-shared/errors.js';
import { allowedOutage, CLEANUP_WAIT, describeOutage, outageTick } from '../redis-shared/outage.js';
import { describeAddress } from '../redis-shared/server.js';
import { optionsOf } from './connection.js';
import { hasSetting, isClosing } from './versions.js';

/** A command that has not been answered yet. */
interface Call {
  readonly send: () => void;
  readonly reject: (error: unknown) => void;
  /** Set by its first passing error: the timer's time then, and the latest such error. */
  failing?: { readonly since: number; error: unknown };
}

/**
 * Watches one BullMQ object's connection, and puts a bound on every wait for it.
 *
 * An outage takes two forms. Redis may be silent: a client queues commands and reconnects for ever,
 * and a server that hangs raises no error at all. So a cheap read is sent on every tick. Or Redis
 * may answer reads and turn writes away, as during a failover. So a command with a passing error is
 * sent again on every tick, and has `maxOutage` to succeed.
 */
export class OutageTimer {
  /** Whether the connection has ever been made. */
  connected = false;
  readonly #where: string;
  readonly #client: QueueBase;
  readonly #maxOutage: number | undefined;
  readonly #onLost: (error: Error) => void;
  readonly #tick: number;
  readonly #calls = new Set<Call>();
  /** The calls to send again on the next tick. */
  readonly #retries: Call[] = [];
  /** The ticks so far, in milliseconds. */
  #time = 0;
  #lastAnswer = 0;
  #pinging = false;
  #cleaningUp = false;
  #lastError: unknown;
  #cancelTick = noop;
  /** Set once closed: what every call rejects with. */
  #ended: Error | undefined;

  /** `onLost` is called at most once, and by then the timer has closed. */
  constructor(
    where: string,
    client: QueueBase,
    maxOutage: number | undefined,
    onLost: (error: Error) => void,
  ) {
    this.#where = where;
    this.#client = client;
    this.#maxOutage = maxOutage;
    this.#onLost = onLost;
    this.#tick = outageTick(maxOutage);
    // Any number of pipelines may share one queue.
    if (client.getMaxListeners()) client.setMaxListeners(client.getMaxListeners() + 1);
    client.on('error', this.#onError);
    client.waitUntilReady().then(
      () => {
        this.connected = true;
        this.#answered();
      },
      (error) => this.#lose(`cannot be used: ${describeError(error)}.`),
    );
    this.#awaitTick();
  }

  get closed(): boolean {
    return !!this.#ended;
  }

  /**
   * Runs a command that is safe to repeat, until Redis has answered it or is given up. If the
   * command can resolve without reaching Redis, `isAnswer` tells which results did come from there.
   */
  call<T>(command: () => Promise<T>, isAnswer?: (result: T) => boolean): Promise<T> {
    return new Promise((resolve, reject) => {
      if (this.#ended) return reject(this.#ended);
      const succeeded = (result: T): void => {
        if (!isAnswer || isAnswer(result)) this.#answered();
        this.#calls.delete(call);
        resolve(result);
      };
      const send = (): void => void command().then(succeeded, (error) => this.#failed(call, error));
      const call: Call = { send, reject };
      this.#calls.add(call);
      send();
    });
  }

  /** Only cleanup is left. It is given up when it makes no progress, or if nothing was ever sent. */
  beginCleanup(): void {
    this.#cleaningUp = true;
    if (!this.connected) this.#lose('had not answered yet.');
  }

  close(error = new Error(`${this.#where} has ended.`)): void {
    if (this.#ended) return;
    this.#ended = error;
    this.#cancelTick();
    const client = this.#client;
    client.off('error', this.#onError);
    if (client.getMaxListeners()) client.setMaxListeners(client.getMaxListeners() - 1);
    for (const { reject } of this.#calls) reject(error);
    this.#calls.clear();
  }

  #answered(): void {
    this.#lastAnswer = this.#time;
    this.#lastError = undefined;
  }

  #failed(call: Call, error: unknown): void {
    this.#onError(error);
    if (isPassing(error)) {
      (call.failing ??= { since: this.#time, error }).error = error;
      this.#retries.push(call);
    } else {
      this.#calls.delete(call);
      call.reject(error);
    }
  }

  readonly #onError = (error: unknown): void => {
    if (isRefusal(error)) this.#lose(`refused a command: ${describeRefusal(error)}`);
    else this.#lastError = error;
  };

  #awaitTick(): void {
    this.#cancelTick = startTimer(this.#tick, () => this.#onTick());
  }

  #onTick(): void {
    if (isClosing(this.#client) && !this.#cleaningUp) {
      return this.#lose('is out of reach: the queue was closed.');
    }
    const allowed = allowedOutage(this.#maxOutage, this.connected);
    const limit = this.#cleaningUp ? Math.min(allowed, CLEANUP_WAIT - this.#tick) : allowed;
    if (this.#time - this.#lastAnswer >= limit) return this.#timeOut('not answered', limit, this.#lastError);
    for (const { failing } of this.#calls) {
      if (failing && this.#time - failing.since >= limit) {
        return this.#timeOut('not accepted a command', limit, failing.error);
      }
    }
    this.#time += this.#tick;
    this.#awaitTick();
    for (const { send } of this.#retries.splice(0)) send();
    this.#ping();
  }

  #ping(): void {
    // A worker has two connections. While it waits for both to open, or for cleanup to finish, an
    // answer on one would hide that the other is stuck.
    if (this.#pinging || !this.connected || this.#cleaningUp) return;
    this.#pinging = true;
    // It reads a key of the queue, so that on a Cluster it goes to the queue's own node.
    void hasSetting(this.#client, 'paused')
      .then(() => this.#answered(), this.#onError)
      .then(() => (this.#pinging = false));
  }

  #timeOut(what: string, limit: number, lastError: unknown): void {
    this.#lose(describeOutage(what, limit, lastError));
  }

  #lose(what: string): void {
    if (this.#ended) return;
    const { name, opts } = this.#client;
    const error = new Error(
      `${this.#where}, queue "${name}": ${describeAddress(optionsOf(opts.connection))} ${what}`,
    );
    this.close(error);
    this.#onLost(error);
  }
}
