import { LONGEST_TIMER, now } from '../core/clock.js';

const LOOKS = 10;

interface StallSubject {
  /** Changes whenever something moves. */
  progress(): number;
  isWaiting(): boolean;
  stalled(ms: number): void;
}

/** Looks for progress now and then, so that moving a value costs no timer and no clock. */
export class StallAlarm {
  /** A platform timer, because those of RxJS's schedulers cannot be made to let the process exit. */
  #timer: ReturnType<typeof setInterval> | undefined;
  #progress = 0;
  #movedAt = 0;
  #rung = false;

  constructor(
    readonly after: number,
    readonly subject: StallSubject,
  ) {}

  setArmed(armed: boolean): void {
    if (armed === (this.#timer !== undefined)) return;
    clearInterval(this.#timer);
    this.#timer = undefined;
    if (!armed) return;
    this.#restart();
    this.#timer = setInterval(() => this.#look(), Math.min(Math.ceil(this.after / LOOKS), LONGEST_TIMER));
    (this.#timer as { unref?(): void }).unref?.();
  }

  #restart(): void {
    this.#progress = this.subject.progress();
    this.#movedAt = now();
    this.#rung = false;
  }

  #look(): void {
    const { subject } = this;
    if (subject.progress() !== this.#progress || !subject.isWaiting()) return this.#restart();
    const ms = now() - this.#movedAt;
    if (this.#rung || ms < this.after) return;
    this.#rung = true;
    subject.stalled(ms);
  }
}
