import type { Redis } from 'ioredis';
import { noop } from '../../core/abort.js';
import { startTimer } from '../../core/clock.js';
import type { Client } from './options.js';
import { channelOf } from './script.js';

/** How long the connection outlives its last listener. A busy stage waits again within this. */
const LINGER = 1000;

/**
 * Tells the semaphores on one client when a request of theirs fits, so that they need not poll fast.
 * Listening takes a connection of its own, which is open only while they wait.
 */
export class Inbox {
  readonly id = crypto.randomUUID();
  readonly #listeners = new Map<string, () => void>();
  #connection: Client | undefined;
  #cancelLinger = noop;

  constructor(readonly client: Client) {}

  listen(limit: string, wake: () => void): void {
    this.#cancelLinger();
    this.#listeners.set(limit, wake);
    if (!this.#connection && this.client.status !== 'end') this.#open();
  }

  forget(limit: string): void {
    if (!this.#listeners.delete(limit) || this.#listeners.size || !this.#connection) return;
    this.#cancelLinger = startTimer(LINGER, this.#close);
  }

  /** Its errors are ignored: polling serves meanwhile, and finds out about an outage by itself. */
  #open(): void {
    const connection = (this.#connection = (this.client as Redis).duplicate());
    // A message may have been missed until then.
    const wakeAll = (): void => this.#listeners.forEach((wake) => wake());
    connection.on('error', noop);
    connection.on('message', (_channel: string, limit: string) => this.#listeners.get(limit)?.());
    connection.on('ready', () => void connection.subscribe(channelOf(this.id)).then(wakeAll, noop));
    if (connection.status === 'wait') connection.connect().catch(noop);
    this.client.on('end', this.#close);
  }

  readonly #close = (): void => {
    this.#cancelLinger();
    this.client.off('end', this.#close);
    this.#connection?.disconnect();
    this.#connection = undefined;
  };
}

const inboxes = /* @__PURE__ */ new WeakMap<Client, Inbox>();

export function inboxOf(client: Client): Inbox {
  const inbox = inboxes.get(client) ?? new Inbox(client);
  inboxes.set(client, inbox);
  return inbox;
}
