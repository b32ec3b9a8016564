import { now } from '../../core/clock.js';
import type { Report } from './script.js';

/** How many of a limit's requests stand in Redis's queue at once. The others wait behind them, here. */
const MOST_ASKED = 16;
/** How many ids of each kind one report gives up or starts, so that no command keeps Redis busy for long. */
const MOST_TOLD = 1000;

export interface Waiter {
  granted(): void;
  failed(error: unknown): void;
}

function firstOf(ids: Iterable<string>, count: number): string[] {
  const first: string[] = [];
  for (const id of ids) if (first.push(id) === count) break;
  return first;
}

/** What one limit object wants and holds, and what it has yet to tell Redis. */
export class Ledger {
  readonly waiters = new Map<string, Waiter>();
  /** A semaphore's permits. */
  readonly held = new Set<string>();
  /** A rate's turns whose start Redis has not been told. */
  readonly started = new Set<string>();
  readonly dropped = new Set<string>();
  /** The latest `pause` or `resume`, until Redis has it. It is replaced, never changed. */
  #switch: { readonly resume: boolean; readonly pauseUntil: number } | undefined;

  /** Whether a pause or a resume is on its way, which Redis's answers do not show yet. */
  get switching(): boolean {
    return this.#switch !== undefined;
  }

  get hasNews(): boolean {
    return this.switching || this.started.size + this.dropped.size > 0;
  }

  pause(ms: number): void {
    const { resume = false, pauseUntil = 0 } = this.#switch ?? {};
    this.#switch = { resume, pauseUntil: Math.max(pauseUntil, now() + ms) };
  }

  resume(): void {
    this.#switch = { resume: true, pauseUntil: 0 };
  }

  /** The next report, and the function to call once Redis has it. */
  report(renews: boolean): [Report, () => void] {
    const sent = this.#switch;
    const report = {
      ask: firstOf(this.waiters.keys(), MOST_ASKED),
      keep: renews ? [...this.held] : [],
      start: firstOf(this.started, MOST_TOLD),
      drop: firstOf(this.dropped, MOST_TOLD),
      resume: !!sent?.resume,
      pause: Math.max(0, (sent?.pauseUntil ?? 0) - now()),
    };
    const delivered = (): void => {
      for (const id of report.start) this.started.delete(id);
      for (const id of report.drop) this.dropped.delete(id);
      if (this.#switch === sent) this.#switch = undefined;
    };
    return [report, delivered];
  }

  /** Whether some request that belongs in Redis's queue was not in this report. */
  hasUnasked({ ask }: Report): boolean {
    return firstOf(this.waiters.keys(), MOST_ASKED).some((id) => !ask.includes(id));
  }

  /** Gives up a request or a permit. */
  drop(id: string): void {
    this.waiters.delete(id);
    this.held.delete(id);
    this.dropped.add(id);
  }

  failWaiters(error: unknown): void {
    for (const [id, waiter] of this.waiters) {
      this.drop(id);
      waiter.failed(error);
    }
  }
}
