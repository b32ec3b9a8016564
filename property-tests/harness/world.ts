import { getEventListeners } from 'node:events';
import { config } from 'rxjs';
import { afterEach, beforeEach, vi } from 'vitest';
import { replaying } from '../seeded.js';
import type { Agenda } from './agenda.js';
import { nameOf } from './values.js';

export type Law =
  | 'Bound'
  | 'Pace'
  | 'Order'
  | 'Completion'
  | 'Conservation'
  | 'Errors'
  | 'Clean exit'
  | 'No idling'
  | 'Flat stack'
  | 'Model';

/** At the point numbered `at`, do the action numbered `action` among those that the run offers. */
export interface Injection {
  readonly at: number;
  readonly action: number;
}

/** Every duration in a run is a multiple of this, so that no timer is passed over. */
export const TICK = 5;
const MOST_TURNS = 5000;
export const THROWN = 'thrown by a callback';

const realSetImmediate = setImmediate;
const microtasksDone = () => new Promise((resolve) => realSetImmediate(resolve));

let current: World | undefined;
/** Time that has passed without the event loop turning. */
let busyTime = 0;

/** Gives the file's tests a fake clock, and routes stray errors to the run that caused them. */
export function useWorld() {
  const onRejection = (error: unknown) => current?.stray(error);
  const { stackTraceLimit } = Error;
  beforeEach(() => {
    // Each abort and each fake timer makes an error. A stack is worth its cost only in a replay.
    if (!replaying) Error.stackTraceLimit = 0;
    vi.useFakeTimers();
    const now = performance.now.bind(performance);
    performance.now = () => now() + busyTime;
    process.on('unhandledRejection', onRejection);
    config.onUnhandledError = onRejection;
  });
  afterEach(() => {
    Error.stackTraceLimit = stackTraceLimit;
    config.onUnhandledError = null;
    process.off('unhandledRejection', onRejection);
    vi.useRealTimers();
  });
}

/**
 * All that surrounds a pipeline in one run.
 *
 * A run is a series of turns. In each, one move is played and every microtask is left to finish,
 * which makes the pipeline quiet. Points are numbered throughout: there is one between turns and
 * one inside each call to users' code, where an injection is therefore re-entrant.
 */
export class World {
  turn = 0;
  /** The kinds of case that this run turned out to be. */
  readonly reached = new Set<string>();
  readonly whenQuiet: (() => void)[] = [];
  readonly whenOver: (() => void)[] = [];
  /** The consumer was cut short, so it may have had only a part of the model's output. */
  cutShort = false;
  /** Something happened that the sequential model does not describe, such as an overflow. */
  offModel = false;
  /** The pipeline may be yielding to the event loop, and so may look idle. */
  wasBusy = false;
  /** Whether the consumer is being given a value. */
  delivering = false;
  /** A stock `merge`, `catchError` or `retry` has had cause to send a value inside a delivery. */
  nestedByStock = false;
  /** Errors thrown by `onDiscard`. Each may surface at the sink, or as RxJS's unhandled error. */
  discardErrors = 0;
  readonly onDiscardError: (() => void)[] = [];
  /** Part of the pipeline is beyond the reach of the sink's wait for cleanup. */
  detached = false;
  /** Sinks that have not settled. Only the last of them is sure to have waited for all the work. */
  sinksAtWork = 0;
  /** Whether a branch has yet to be subscribed, and so holds its source whatever the sinks have done. */
  hasUnreadBranch = () => false;
  /** Longer than any run, so that a sink never gives up waiting. */
  readonly grace = 10 * MOST_TURNS * TICK;
  /** Work that a sink must wait for. */
  readonly unsettled = new Set<{ readonly label: string }>();
  readonly abortReason: unknown;
  readonly #agenda: Agenda;
  readonly #injections: readonly Injection[];
  readonly #actions: { readonly label: string; readonly act: () => void }[] = [];
  readonly #shared = new Map<unknown, unknown>();
  readonly #trace: string[] = [];
  #problem: string | undefined;
  #points = 0;
  #ownTimers = 0;
  #tickPending = false;
  #willThrow = false;

  constructor(agenda: Agenda, injections: readonly Injection[] = [], primitiveAbort = false) {
    this.#agenda = agenda;
    this.#injections = injections;
    this.abortReason = primitiveAbort ? 'abort' : { abort: true };
    this.offer('throw', () => (this.#willThrow = true));
    this.offer('busy', () => {
      this.wasBusy = true;
      busyTime += 2 * TICK;
    });
  }

  /** Whether the pipeline has a timer set. RxJS sets one for each unhandled error. */
  get hasTimer() {
    return vi.getTimerCount() > this.#ownTimers + this.discardErrors;
  }

  log(line: string) {
    this.#trace.push(line);
  }

  reach(kind: string) {
    this.reached.add(kind);
  }

  /** Records rather than throws, because the caller may be inside the pipeline. */
  expect(holds: unknown, law: Law, who: string, what: string) {
    if (holds || this.#problem) return;
    this.#problem = `${law}: ${who} ${what}`;
    this.log(`!!! ${this.#problem}`);
  }

  stray(error: unknown) {
    this.expect(error === THROWN && this.discardErrors, 'Clean exit', nameOf(error), 'went unhandled');
  }

  /** One object for each key, such as the semaphore that several stages share. */
  shared<T>(key: unknown, make: () => T): T {
    if (!this.#shared.has(key)) this.#shared.set(key, make());
    return this.#shared.get(key) as T;
  }

  /** Adds a move, or with `ms` a timer, and returns the function that withdraws it. */
  later(label: string, play: () => void, ms = 0): () => void {
    const move = {
      label,
      withdrawn: false,
      play: () => {
        move.withdrawn = true;
        this.log(`* ${label}`);
        play();
      },
    };
    if (!ms) {
      this.#agenda.add(move);
      return () => void (move.withdrawn = true);
    }
    this.#ownTimers++;
    const withdraw = () => {
      if (!move.withdrawn) this.#ownTimers--;
      move.withdrawn = true;
      clearTimeout(timer);
    };
    const timer = setTimeout(() => (withdraw(), move.play()), ms);
    return withdraw;
  }

  /** Makes an action available to injections. */
  offer(label: string, act: () => void) {
    this.#actions.unshift({ label, act });
  }

  action(label: string): () => void {
    return this.#actions.find((action) => action.label === label)!.act;
  }

  /** A signal that an injection may abort, and that must be left with no listener. */
  signal(label: 'abort' | 'abortOn' | 'until', before: () => void, after = () => {}): AbortSignal {
    const controller = new AbortController();
    const { signal } = controller;
    this.offer(label, () => {
      if (signal.aborted) return;
      before();
      controller.abort(this.abortReason);
      after();
    });
    this.whenOver.push(() => {
      this.expect(!getEventListeners(signal, 'abort').length, 'Clean exit', label, 'still has a listener');
    });
    return signal;
  }

  point(inside?: string) {
    const point = this.#points++;
    for (const { at, action } of this.#injections) {
      if (at !== point) continue;
      const { label, act } = this.#actions[action % this.#actions.length];
      this.log(inside ? `* ${label}, inside ${inside}` : `* ${label}`);
      this.reach(inside ? `re-entrant ${label}` : `injected ${label}`);
      if (inside) this.reach(`call from ${inside}`);
      act();
    }
  }

  /** A point in a callback that may be told to throw. Tells whether it must throw {@link THROWN}. */
  throwsIn(callback: string): boolean {
    this.point(callback);
    if (!this.#willThrow) return false;
    this.#willThrow = false;
    this.offModel = true;
    this.log(`${callback} throws`);
    this.reach(`throwing ${callback}`);
    return true;
  }

  /** Plays moves until there is none left, and throws if a law was broken. */
  async run(start: () => void) {
    vi.clearAllTimers();
    // eslint-disable-next-line @typescript-eslint/no-this-alias
    current = this;
    start();
    while (!this.#problem) {
      await microtasksDone();
      for (const check of this.whenQuiet) check();
      this.turn++;
      const lines = this.#trace.length;
      this.point();
      if (this.#trace.length > lines) continue;
      this.#offerTick();
      if (!this.#agenda.size) break;
      this.expect(this.turn < MOST_TURNS, 'Completion', 'the pipeline', 'never comes to rest');
      await this.#agenda.playOne();
    }
    for (const check of this.whenOver) check();
    if (!this.#problem) return;
    // What is still running must not disturb the next run.
    await microtasksDone();
    throw new Error(`${this.#problem}\n\n${this.#trace.slice(-300).join('\n')}`);
  }

  #offerTick() {
    if (this.#tickPending || !vi.getTimerCount()) return;
    this.#tickPending = true;
    this.later(`${TICK} ms pass`, () => {
      this.#tickPending = false;
      vi.advanceTimersByTime(TICK);
    });
  }
}
