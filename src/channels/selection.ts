import { badArgument, show } from '../core/check.js';
import { startTimer } from '../core/clock.js';
import { Entry } from '../core/list.js';
import type { Ending } from '../core/part.js';
import { traceWait } from '../core/waits.js';
import { type ChannelState, stateOf, type BlockedSender, type BlockedReader } from './channel-state.js';
import { Wait } from './wait.js';

export interface Choice {
  readonly key: PropertyKey;
  readonly done: boolean;
  readonly value: unknown;
}

/** One case, which waits in its channel's queue of senders or of readers. */
class Case implements BlockedSender<unknown>, BlockedReader<unknown> {
  readonly entry: Entry<Case> = new Entry(this);

  constructor(
    readonly selection: Selection,
    readonly key: PropertyKey,
    readonly state: ChannelState<unknown>,
    readonly sends: boolean,
    readonly value: unknown,
  ) {}

  get ready(): boolean {
    const { state } = this;
    return !!state.ending || (this.sends ? state.hasRoom : state.hasValue);
  }

  /** Only for a case that is ready. */
  commit(): Choice {
    const { key, state } = this;
    if (!this.sends) return { key, ...state.poll() } as Choice;
    if (state.ending) throw state.closedError();
    state.offer(this.value);
    return { key, done: false, value: undefined };
  }

  sent(): void {
    this.give(undefined);
  }

  refuse(error: unknown): void {
    this.selection.refuse(error);
  }

  give(value: unknown): void {
    this.selection.resolve({ key: this.key, done: false, value });
  }

  finish({ failed, error }: Ending): void {
    if (failed) this.refuse(error);
    else this.selection.resolve({ key: this.key, done: true, value: undefined });
  }
}

/** One call of `select`. The first case to be served takes all the others out of their queues. */
export class Selection extends Wait<Choice | undefined> {
  readonly #cases: Case[] = [];
  #cancelTimer: (() => void) | undefined;

  constructor(where: string, cases: unknown) {
    super();
    const isArray = Array.isArray(cases);
    // A channel, Map or Set has no cases among its keys, and the call would wait for ever.
    if (!isArray && (typeof cases !== 'object' || !cases || stateOf(cases) || Symbol.iterator in cases)) {
      throw badArgument(where, 'cases', 'an array or a record of cases', cases);
    }
    for (const key of isArray ? cases.keys() : Reflect.ownKeys(cases)) {
      const entry = (cases as Record<PropertyKey, unknown>)[key];
      if (entry === undefined) continue;
      const sends = Array.isArray(entry) && entry.length === 2;
      const state = stateOf(sends ? entry[0] : entry);
      if (!state) {
        throw badArgument(where, `case ${show(key)}`, 'a channel, [channel, value] or undefined', entry);
      }
      this.#cases.push(new Case(this, key, state, sends, sends ? entry[1] : undefined));
    }
  }

  /** Commits to the first case that is ready, or unless `biased` to any with equal chance. */
  poll(biased: boolean | undefined): Choice | undefined {
    const ready = this.#cases.filter((each) => each.ready);
    return ready[biased ? 0 : Math.floor(Math.random() * ready.length)]?.commit();
  }

  /** Only when no case is ready. */
  wait(signal: AbortSignal | undefined, timeout: number): Promise<Choice | undefined> {
    const states = this.#cases.map(({ state, sends, entry }) => {
      (sends ? state.senders : state.readers).push(entry);
      return state;
    });
    if (timeout < Infinity) this.#cancelTimer = startTimer(timeout, () => this.resolve(undefined));
    return this.block(traceWait('select', states), signal);
  }

  protected leave(): void {
    for (const { entry } of this.#cases) entry.leave();
    this.#cancelTimer?.();
  }
}
