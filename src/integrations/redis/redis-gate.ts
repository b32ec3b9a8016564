import { onAbort } from '../../core/abort.js';
import { OutsideGate } from '../../limits/outside-gate.js';
import type { OutsideGrant } from '../../limits/outside-request.js';
import { Courier, type Sender } from './courier.js';
import { type Inbox, inboxOf } from './inbox.js';
import { Ledger } from './ledger.js';
import type { Settings } from './options.js';
import type { Answer } from './script.js';

interface RedisGrant extends OutsideGrant {
  readonly id: string;
}

/**
 * A semaphore or a rate in Redis. Its own pause is a copy of the one there: it is set at once by a
 * call here, and otherwise follows Redis's answers.
 */
export class RedisGate extends OutsideGate implements Sender {
  readonly size: number;
  override readonly period: number;
  readonly identity: string;
  readonly #ledger = new Ledger();
  readonly #courier: Courier;
  readonly #inbox: Inbox;
  #requests = 0;
  #usedByAll = 0;

  constructor(readonly settings: Settings) {
    super(settings.kind, settings.name);
    this.period = settings.period;
    this.size = settings.period ? Infinity : settings.capacity;
    this.identity = settings.key;
    this.#courier = new Courier(settings, this.#ledger, this);
    this.#inbox = inboxOf(settings.client);
  }

  override get capacity(): number {
    return this.settings.capacity;
  }

  /** A semaphore counts this process's permits. A rate has only Redis's last word, for the monitor. */
  override get used(): number {
    return this.period ? this.#usedByAll : super.used;
  }

  /** All that it knows is in Redis too, once that has been told. */
  override get cool(): boolean {
    return !(this.running + this.reserved + this.waiting) && !this.pausedFor;
  }

  get awaitsResume(): boolean {
    return this.queue.first !== undefined && this.pausedFor > 0;
  }

  override admits(weight: number): boolean {
    return this.period ? !this.pausedFor : super.admits(weight);
  }

  override pause(ms: number): void {
    super.pause(ms);
    this.#ledger.pause(ms);
    this.#courier.tell({ pause: ms });
  }

  override resume(): void {
    this.#ledger.resume();
    this.#courier.tell({ resume: true });
    super.resume();
  }

  override review(): void {
    super.review();
    // It does not read the clock, which could end the pause behind the back of `super.review`.
    if (this.queue.first && this.pausedUntil !== undefined) this.#courier.keepInTouch();
  }

  request(weight: number, signal: AbortSignal, renewing: OutsideGrant | undefined): Promise<OutsideGrant> {
    const ledger = this.#ledger;
    // Redis grants an id that it holds again at once, unless it has been paused meanwhile.
    const id =
      (renewing as RedisGrant | undefined)?.id ??
      `${weight}:${this.#inbox.id}:${this.serial}:${this.#requests++}`;
    return new Promise((resolve, reject) => {
      const endWait = (): void => {
        stopListening();
        if (!ledger.waiters.size) this.#inbox.forget(String(this.serial));
      };
      ledger.waiters.set(id, {
        granted: () => (endWait(), resolve(this.#grant(id))),
        failed: (error) => (endWait(), reject(error)),
      });
      const stopListening = onAbort(signal, () => {
        ledger.drop(id);
        endWait();
        // A sink waits for this, so that its client is not closed while Redis still keeps a place.
        void this.#courier.flush({ drop: [id] }).then(() => reject(signal.reason));
      });
      this.#courier.soon();
    });
  }

  answered({ granted, used, pausedFor }: Answer): void {
    const { waiters, switching } = this.#ledger;
    this.#usedByAll = used;
    if (!switching) this.setPause(pausedFor);
    // They may be from before a pause that is on its way. They are asked for again after it.
    for (const id of switching ? [] : granted) {
      const waiter = waiters.get(id);
      waiters.delete(id);
      waiter?.granted();
    }
    if (waiters.size && !this.period) this.#inbox.listen(String(this.serial), this.#courier.soon);
  }

  /** Those who wait here for the pause to end now ask Redis, which knows of the pause too, and fail like others. */
  silent(): void {
    if (this.awaitsResume) this.setPause(0);
  }

  #grant(id: string): RedisGrant {
    const ledger = this.#ledger;
    const courier = this.#courier;
    const drop = (): Promise<void> => {
      ledger.drop(id);
      return courier.flush({ drop: [id] });
    };
    if (!this.period) {
      ledger.held.add(id);
      return { id, end: drop };
    }
    let used = false;
    return {
      id,
      // The turn counts from when Redis hears of the start, which must not be before the start itself.
      start: () => {
        used = true;
        ledger.started.add(id);
        courier.soon();
      },
      end: () => (used ? ledger.started.has(id) && courier.flush({ start: [id] }) : drop()),
    };
  }
}
