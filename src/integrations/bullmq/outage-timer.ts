import type { QueueBase } from 'bullmq';
import { noop } from '../../core/abort.js';
import { startTimer } from '../../core/clock.js';
import { describeError, describeServer, isPassing, isRefusal } from './connection.js';

const FIRST_CONTACT = 5000;
const MAX_OUTAGE = 60_000;
/** How long cleanup waits for a silent Redis. It is under the sinks' default `grace`. */
export const PARTING = 3000;
const LONGEST_BEAT = 500;

/**
 * Watches one BullMQ object's connection, and puts a bound on every wait for it.
 *
 * A Redis client queues commands and reconnects for ever, and a server that hangs raises no error
 * at all. So a cheap read is sent on every beat, and beats without an answer are counted. Beats
 * are counted, and not time, so that a blocked event loop is not taken for an outage.
 */
export class OutageTimer {
  /** Whether the connection has ever been made. */
  connected = false;
  readonly #where: string;
  readonly #client: QueueBase;
  readonly #maxOutage: number | undefined;
  readonly #onLost: (error: Error) => void;
  readonly #beat: number;
  /** The rejections of the calls that have not settled. */
  readonly #calls = new Set<(error: Error) => void>();
  /** Calls to send again on the next beat. */
  #retries: (() => void)[] = [];
  #silence = 0;
  #pinging = false;
  #hurried = false;
  #lastError: unknown;
  #cancelBeat = noop;
  /** Set once closed: what every call rejects with. */
  #ended: Error | undefined;

  /** `onLost` is called at most once, and by then the outage has closed. */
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
    this.#beat = Math.min(LONGEST_BEAT, (maxOutage ?? Infinity) / 4);
    // Any number of pipelines may share one queue.
    if (client.getMaxListeners()) client.setMaxListeners(client.getMaxListeners() + 1);
    client.on('error', this.#onError);
    client.waitUntilReady().then(
      () => {
        this.connected = true;
        this.heard();
      },
      (error) => this.#lose(`cannot be used: ${describeError(error)}.`),
    );
    this.#awaitBeat();
  }

  /** Runs a command that is safe to repeat, until Redis has answered it or is given up. */
  call<T>(command: () => Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      if (this.#ended) return reject(this.#ended);
      const send = (): void => {
        command().then(
          (result) => {
            this.heard();
            this.#calls.delete(reject);
            resolve(result);
          },
          (error) => {
            this.#onError(error);
            if (isPassing(error)) return void this.#retries.push(send);
            this.#calls.delete(reject);
            reject(error);
          },
        );
      };
      this.#calls.add(reject);
      send();
    });
  }

  /** Redis has answered something. */
  heard(): void {
    this.#silence = 0;
    this.#lastError = undefined;
  }

  /** Only cleanup is left. It is given up when it makes no progress, or if nothing was ever sent. */
  hurry(): void {
    this.#hurried = true;
    if (!this.connected) this.#lose('had not answered yet.');
  }

  close(error = new Error(`${this.#where} has ended.`)): void {
    if (this.#ended) return;
    this.#ended = error;
    this.#cancelBeat();
    const client = this.#client;
    client.off('error', this.#onError);
    if (client.getMaxListeners()) client.setMaxListeners(client.getMaxListeners() - 1);
    for (const reject of this.#calls) reject(error);
    this.#calls.clear();
  }

  readonly #onError = (error: unknown): void => {
    if (isRefusal(error)) this.#lose(`refused a command: ${describeError(error)}.`);
    else this.#lastError = error;
  };

  #awaitBeat(): void {
    this.#cancelBeat = startTimer(this.#beat, () => this.#onBeat());
  }

  #onBeat(): void {
    const client = this.#client;
    const allowed = this.#maxOutage ?? (this.connected ? MAX_OUTAGE : FIRST_CONTACT);
    const limit = this.#hurried ? Math.min(allowed, PARTING - this.#beat) : allowed;
    if (client.backend.closing && !this.#hurried) return this.#lose('is out of reach: the queue was closed.');
    if (this.#silence >= limit) {
      const cause = this.#lastError ? ` The last error was: ${describeError(this.#lastError)}.` : '';
      return this.#lose(
        `has not answered for ${limit.toLocaleString('en-US')} ms (maxOutage).${cause} ` +
          'Check that it is running and that the connection options are right.',
      );
    }
    this.#silence += this.#beat;
    this.#awaitBeat();
    for (const send of this.#retries.splice(0)) send();
    // An answer on this connection must not excuse another that never opens, or never closes.
    if (this.#pinging || !this.connected || this.#hurried) return;
    this.#pinging = true;
    void client.backend
      .hasQueueMetaField('paused')
      .then(() => this.heard(), this.#onError)
      .then(() => (this.#pinging = false));
  }

  #lose(what: string): void {
    if (this.#ended) return;
    const { name, opts } = this.#client;
    const error = new Error(`${this.#where}, queue "${name}": ${describeServer(opts.connection)} ${what}`);
    this.close(error);
    this.#onLost(error);
  }
}
