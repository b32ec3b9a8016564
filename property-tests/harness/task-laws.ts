import type { DiscardReason } from 'rx-sluice';
import { overflowed } from './account.js';
import { isIdling } from './idling.js';
import type { TaskBook } from './task-book.js';
import type { Item, Run } from './task-item.js';
import { failed, keysRest, lookaheadOf, priorityOf } from './task-plan.js';
import { nameOf } from './values.js';
import type { Law } from './world.js';

/** The laws of a task stage, each checked at the moment when it could be broken. */
export class TaskLaws {
  /** The items that failed, in the order they did. Empty under `settle`. */
  readonly #failures: Item[] = [];
  /** The results that had been received when the first of them failed. */
  readonly #due = new Map<Item, number>();
  /** The first failure, once the stage has certainly seen it. */
  #seenFailure: Item | undefined;
  /** The turn in which the last result to leave was given. */
  #lastGiven = 0;
  /** The turn in which it last took a value that it had asked for. */
  #lastAsked = 0;

  constructor(readonly book: TaskBook) {}

  get #items() {
    return [...this.book.items.values()];
  }

  /** The stage has taken a value that it asked for. */
  asked() {
    const { spec, world } = this.book;
    // It may have asked before a limit shrank.
    const slots = this.book.mostSlotsSince(this.#lastAsked);
    const lookahead = lookaheadOf(spec, slots);
    this.#lastAsked = world.turn;
    const held = this.#items.filter((item) => item.held && (item.run || !item.foundBy)).length;
    this.#expect(held <= slots + lookahead + 1, 'Bound', 'holds more than slots + lookahead + 1');
    if (held > slots) world.reach('lookahead in use');
  }

  mayStart(item: Item, context: { readonly index?: number; readonly attempt?: number }) {
    const { output, spec, until, slots, inTurn } = this.book;
    const attempt = item.runs.length + 1;
    const failure = this.#seenFailure;
    const items = this.#items;
    this.#expect(output.active && !item.discarded, 'Clean exit', 'started a task that it had given up');
    this.#expect(attempt > 1 || until !== 'fired', 'Clean exit', 'began a value after until');
    this.#expect(
      !failure || (spec.ordered && item.place < failure.place),
      'Errors',
      'went on after a failure',
    );
    this.#expect(attempt === 1 || item.restsUntil !== undefined, 'Conservation', 'ran a value twice');
    this.#expect((context.attempt ?? attempt) === attempt, 'Model', 'gave a task the wrong attempt');
    const resting = (other: Item) => other.held && Date.now() < (other.restsUntil ?? 0);
    const sameKey = items.filter((other) => other.key === item.key);
    this.#expect(!(keysRest(spec) ? sameKey : [item]).some(resting), 'Bound', 'did not wait out a retry');
    if (inTurn) {
      const lead = (other: Item) =>
        priorityOf(other.value, spec) - priorityOf(item.value, spec) || item.place - other.place;
      const overtakes = sameKey.some((other) => lead(other) > 0 && other.held && !other.run && !other.over);
      this.#expect(!overtakes, 'Order', 'started a value before an earlier or higher one of its key');
      this.#expect((context.index ?? item.place) === item.place, 'Model', 'gave a task the wrong index');
    }
    if (slots === Infinity && !output.open && !item.arrivingHot) {
      const mayBeFirst = (other: Item) => other.held || other.run?.feed.justEnded;
      const next = spec.ordered ? items.filter(mayBeFirst).slice(0, 1) : items;
      const waits = next.some((other) => other.held && other.delivered < (other.run?.received ?? 0));
      this.#expect(!waits, 'Bound', 'started a task, with no limit, while a result waited for demand');
    }
  }

  /**
   * A task's iterable is paced: it is not read while one of its results waits. The exception is an
   * ordered stage whose earliest value could get no slot until later tasks have ended.
   */
  mayRead(item: Item, { feed, serial }: Run) {
    const { book } = this;
    const overtook = (other: Item) =>
      other.place < item.place && (!(other.over || other.running) || (other.run?.serial ?? 0) > serial);
    if (book.spec.ordered && book.mayLoseSlots && this.#items.some(overtook)) return;
    this.#expect(item.delivered >= feed.given.length, 'Pace', "read a task's results ahead of demand");
  }

  fails(item: Item) {
    if (this.book.spec.settle) return;
    if (this.#failures.push(item) > 1) return;
    for (const other of this.#items) this.#due.set(other, other.run?.received ?? 0);
  }

  delivers(item: Item | undefined, result: unknown) {
    this.#expect(item, 'Conservation', `emitted ${nameOf(result)}, which no task gave`);
    if (!item) return;
    if (this.book.spec.ordered) {
      const early = this.#items.some(
        (other) => other.place < item.place && !other.whole && other.discarded !== 'stopped',
      );
      this.#expect(!early, 'Order', `emitted ${nameOf(result)} before an earlier value was through`);
    }
    if (result === failed(item.value)) {
      this.#expect(item.owed === 1 && !item.failureDelivered, 'Order', 'settled a failure out of turn');
      item.failureDelivered = true;
      return;
    }
    const { plan, given } = item.run!.feed;
    const k = item.delivered++;
    const inTurn = k < given.length && Object.is(plan.values[k], result);
    this.#expect(inTurn, 'Order', `emitted ${nameOf(result)} twice or out of its task's order`);
    if (this.book.spec.ordered) return;
    this.#expect(given[k] >= this.#lastGiven, 'Order', 'did not emit results as they finished');
    this.#lastGiven = given[k];
  }

  ends() {
    const { input, output, spec, until, world } = this.book;
    if (this.#overflowed) world.offModel = true;
    if (output.state === 'left' || this.#overflowed || output.aborted) return;
    const failures = this.#certainFailures;
    if (output.state === 'completed') {
      this.#expect(!failures.length, 'Errors', "swallowed a task's error");
      this.#expect(input.state !== 'failed' || until, 'Errors', "swallowed its source's error");
      this.#expect(input.state === 'completed' || until, 'Completion', 'completed before its source');
      return;
    }
    const first =
      spec.ordered && !spec.failFast ? failures.sort((a, b) => a.place - b.place)[0] : failures[0];
    const fromSource = input.state === 'failed' && Object.is(input.error, output.error);
    const fromTask = first && Object.is(first.failure!.error, output.error);
    this.#expect(
      fromTask || (fromSource && (!first || spec.failFast)),
      'Errors',
      'failed with the wrong error',
    );
    if (spec.failFast) return;
    for (const item of first ? this.#items : []) {
      if (spec.ordered && item.place > first.place) continue;
      const due = item === first ? !item.owed : item.delivered >= (this.#due.get(item) ?? 0);
      const through = !spec.ordered || item === first || item.whole || item.discarded === 'stopped';
      this.#expect(due && through, 'Errors', `let an error overtake a result of ${nameOf(item.value)}`);
    }
  }

  quiet() {
    const { input, output, spec, until, world } = this.book;
    const failures = this.#certainFailures;
    const failure = (this.#seenFailure = spec.ordered
      ? failures.sort((a, b) => a.place - b.place)[0]
      : failures[0]);
    const stopping = failure || until || !output.active;
    this.#expect(!stopping || !input.active, 'Clean exit', 'has stopped, and is still subscribed above');
    const atOnce = input.aborted || (spec.failFast && (failure || input.state === 'failed'));
    this.#expect(!atOnce || !output.active, 'Errors', 'held back an error that must not wait');

    for (const item of this.book.items.values()) {
      const { run } = item;
      if (!run) continue;
      const unwanted = !output.active || (failure && (!spec.ordered || item.place > failure.place));
      if (run.feed.state === 'open' && unwanted) {
        this.#expect(run.context.signal.aborted, 'Clean exit', `did not signal ${run.feed.label}`);
        world.reach('task aborted');
      }
      if (item.discarded || run.safe) continue;
      run.received = item.resultsBeforeThrow ?? run.feed.given.length;
      run.safe = run.feed.state === 'ended' && item.resultsBeforeThrow === undefined;
    }
    if (!output.active || world.wasBusy) return;
    const held = this.#items.filter((item) => item.held);
    const waits = (spec.ordered ? held.slice(0, 1) : held).some((item) => item.owed > 0);
    if (waits) world.reach('result waits for demand');
    this.#expect(!waits || !output.open, 'No idling', 'keeps a result though demand is open');
    // A value that has been reported may still have results that are due.
    const lastResults = !output.open && this.#items.some((item) => item.owed > 0);
    // A seed is read only when there is a slot for it, and a stopped task keeps its slot for a while.
    const awaitsSlot =
      this.book.hasUnreadSeed() && this.#items.some(({ run }) => run && world.unsettled.has(run.feed));
    const finished = !held.length && !awaitsSlot && !lastResults && (stopping || !input.active);
    this.#expect(!finished, 'Completion', 'has nothing left to do, and has not ended');
    this.#expect(stopping || !isIdling(this.book, held), 'No idling', 'has a free slot that it does not use');
  }

  over() {
    for (const item of this.book.items.values()) {
      const name = nameOf(item.value);
      // A parent that is reported will find its children again.
      const waived = !item.run && item.foundBy?.discarded;
      this.#expect(item.whole || item.discarded || waived, 'Conservation', `lost ${name}`);
      this.#expect(!(item.whole && item.discarded), 'Conservation', `both delivered and discarded ${name}`);
      for (const run of item.runs) {
        const late = (run.safe || run !== item.run) && run.context.signal.aborted;
        this.#expect(!late, 'Clean exit', `aborted the signal of ${name} after its task had ended`);
      }
    }
  }

  /** Whether anything happened that explains this reason. */
  fits(reason: DiscardReason, item: Item | undefined) {
    const { input, output, spec, until, frontierOverflowed } = this.book;
    if (reason === 'stopped') return until && (!item?.run || !this.book.inTurn);
    if (reason === 'overflow') return input.pushed || frontierOverflowed;
    if (reason === 'aborted') return output.state === 'left' || output.aborted;
    const overflowing = this.#mayOverflow && (this.#overflowed || output.state === 'left');
    return this.#failures.length || overflowing || (spec.failFast && input.state === 'failed');
  }

  get #mayOverflow() {
    return this.book.spec.maxQueued !== undefined || this.book.frontierOverflowed;
  }

  get #overflowed() {
    return this.#mayOverflow && overflowed(this.book.output);
  }

  /** A task that was aborted may have failed too, but the stage was no longer listening. */
  get #certainFailures() {
    return this.#failures.filter((item) => !item.aborted);
  }

  #expect(holds: unknown, law: Law, what: string) {
    this.book.world.expect(holds, law, this.book.who, what);
  }
}
