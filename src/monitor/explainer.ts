import { isObservable } from 'rxjs';
import type { ChannelState } from '../channels/channel-state.js';
import { now } from '../core/clock.js';
import type { Gate } from '../limits/gate.js';
import { branchesInTurn, heldByLaterTask, nestedAcquire, ownSource, sharedLimit } from './diagnoses.js';
import type { Gauge } from './gauge.js';
import {
  channelOf,
  directWaitersAt,
  isBranch,
  splitterOf,
  pausedForOrder,
  readChannel,
  readLimit,
  subscribersOf,
  tasksOf,
  type TaskView,
  waitsOf,
} from './inspect.js';
import type { Row } from './row.js';
import { count, counted, duration, pause, preview, title } from './text.js';
import type { Tracker } from './tracker.js';
import { isInTaskOf, isPausedBy, WaitGraph } from './wait-graph.js';

/** How many tasks, inputs or pipelines are shown side by side. */
const MOST_SIBLINGS = 3;
const MOST_LINES = 60;

const WHY_BUSY = {
  callback: 'the promise from its callback has not settled',
  channel: 'its channel has no room',
  stream: 'its stream has not drained',
  unknown: 'it has not asked for another value',
};

/**
 * Follows waits from consumers to their causes, and writes them as a tree. Each line waits for the
 * lines that are indented below it. A `path` holds the parts that wait for the one in hand.
 */
export class Explainer {
  readonly #graph: WaitGraph;
  readonly #time = now();
  readonly #tree: string[] = [];
  readonly #diagnoses = new Set<string>();
  /** The channels, limits and branching points that have been described. */
  readonly #seen = new Set<object>();
  #depth = 0;

  /** `nameOf` names the stages that have no name of their own. */
  constructor(
    tracker: Tracker,
    readonly nameOf: (row: Row) => string,
  ) {
    this.#graph = new WaitGraph(tracker);
  }

  get lines(): string[] {
    const tree = this.#tree.length > MOST_LINES ? [...this.#tree.slice(0, MOST_LINES), '…'] : this.#tree;
    return [...tree, ...this.#diagnoses];
  }

  /** Those that have been still for longest go first. */
  addPipelines(wanted: (end: Gauge) => boolean = () => true): void {
    const ends = this.#graph.ends.filter(wanted).sort((a, b) => a.changedAt - b.changedAt);
    this.#some(ends, 'pipeline', (end) => this.#visit(end, []));
  }

  addChannel(state: ChannelState<unknown>): void {
    const { senders, receivers, length, capacity } = readChannel(state, '');
    if (this.#seen.has(state) || !(senders || receivers)) return;
    this.#seen.add(state);
    const name = title(state);
    if (!senders) {
      return this.#say(
        `${name} is empty, with ${counted(receivers, 'reader')} and no sender. It has not been closed.`,
      );
    }
    const readers = subscribersOf(state) ? 'its subscribers are paused' : 'no reader';
    const full = capacity ? `is full (${count(length)}), with` : 'has';
    this.#say(`${name} ${full} ${counted(senders, 'blocked sender')}, and ${readers}.`);
  }

  addLimit(gate: Gate): void {
    if (readLimit(gate, '').waiting && !this.#seen.has(gate)) this.#visitGate(gate, []);
  }

  #visit(gauge: Gauge, below: readonly Gauge[]): void {
    const { part, row } = gauge;
    const path = [...below, gauge];
    const state = channelOf(part);
    if (this.#tree.length > MOST_LINES) return;
    if (row.role === 'consumer' && !part.below.open) {
      const queued = gauge.sinkQueue?.queued;
      const why = queued
        ? `it has ${counted(queued, 'value')} queued`
        : WHY_BUSY[row.traits.waitsFor ?? 'unknown'];
      this.#say(`${this.#name(gauge)} has been busy for ${duration(this.#time - gauge.changedAt)}: ${why}.`);
    } else if (row.role === 'task') this.#visitStage(gauge, path);
    else if (!part.below.open) this.#say(`${this.#name(gauge)} is paused by the demand below it.`);
    else if (state) {
      this.#seen.delete(state);
      this.addChannel(state);
    } else if (row.role === 'source') this.#say(`${this.#name(gauge)} waits for its input to give a value.`);
    else if (isBranch(part)) this.#visitBranch(gauge, path);
    else this.#visitInputs(gauge, path);
  }

  #visitInputs(gauge: Gauge, path: readonly Gauge[]): void {
    const { part, row } = gauge;
    // Only a few are shown, and one that is paused is not what the part waits for.
    const inputs = this.#graph.inputsOf(gauge).toSorted((a, b) => +b.part.below.open - +a.part.below.open);
    const holding = row.role === 'buffer' && part.queued ? `holds ${counted(part.queued, 'value')} and ` : '';
    const from = inputs.length ? '' : ' from a source that the monitor cannot see into';
    this.#say(`${this.#name(gauge)} ${holding}waits for input${from}.`, () => {
      this.#some(inputs, 'input', (input) => this.#visit(input, path));
    });
  }

  #visitStage(stage: Gauge, path: readonly Gauge[]): void {
    const { part } = stage;
    const name = this.#name(stage);
    const tasks = tasksOf(part);
    // A paused task waits for the demand below or for an earlier task, so it is no cause.
    const active = tasks.filter((task) => !task.paused);
    const { gate, resting } = waitsOf(part);
    const asking = !!part.demand?.open;
    if (active.length) {
      this.#say(`${name} waits for ${counted(active.length, 'task')}.`, () => {
        this.#some(active, 'task', (task) => this.#visitTask(task, 'A task', path));
      });
      if (!asking) this.#checkOwnSource(stage, active);
      this.#checkLaterTasks(stage);
      for (const held of active[0]?.gates ?? []) this.#checkDirectWaiters(held);
    }
    if (gate) this.#say(`${name} waits for a permit.`, () => this.#visitGate(gate, path));
    if (resting) this.#say(`${name} waits to retry ${counted(resting, 'value')}.`);
    if (active.length || gate || resting) return;
    if (asking) this.#visitInputs(stage, path);
    else this.#say(`${name} is paused by the demand below it.`);
  }

  #visitTask(task: TaskView, subject: string, path: readonly Gauge[]): void {
    const age = task.startedAt >= 0 ? ` for ${duration(this.#time - task.startedAt)}` : '';
    const paused = task.paused ? ', and is paused until its result is taken' : '';
    const input = looksObservable(task.input) ? 'an Observable' : preview(task.input);
    this.#say(`${subject} has been running${age} on ${input}${paused}.`, () => {
      if (!task.paused)
        this.#some(this.#graph.inputsOf(task.id), 'input', (inner) => this.#visit(inner, path));
    });
  }

  #visitGate(gate: Gate, path: readonly Gauge[]): void {
    const { used, capacity, waiting, pausedFor } = readLimit(gate, '');
    // Whoever holds it, the pause comes first, and it is no deadlock.
    if (pausedFor) {
      this.#seen.add(gate);
      return this.#say(`${title(gate)} is ${pause(pausedFor)}, with ${count(waiting)} waiting.`);
    }
    const { first: next } = gate.queue;
    const needs = next && !next.unweighed ? ` The first needs ${count(next.weightAt(gate))}.` : '';
    const inUse =
      gate.isOutside && !gate.period
        ? `${count(used)} in use here`
        : `${count(used)} of ${count(capacity)} in use`;
    const line = `${title(gate)} has ${inUse}, and ${count(waiting)} waiting.${needs}`;
    if (this.#seen.has(gate)) return this.#say(line);
    this.#seen.add(gate);
    if (gate.isOutside && !next)
      return this.#say(`${line} It is granted from outside, and has not answered.`);
    // A rate waits only for time, whoever is still running.
    if (gate.size === Infinity) return this.#say(`${line} It opens again as time passes.`);
    const holders = this.#graph.holdersOf(gate);
    const unseen = this.#graph.unseenAt(gate);
    this.#say(line, () => {
      this.#some(holders, 'holder', ({ stage, task }) => {
        const subject = `A task of ${this.#name(stage)} that holds it`;
        if (path.includes(stage) && !task.paused) this.#say(`${subject} is shown above.`);
        else this.#visitTask(task, subject, [...path, stage]);
      });
      if (unseen > 0) {
        this.#say(
          `Code outside the monitored stages holds ${count(unseen)}. It may not have released it, or may be waiting for it again.`,
        );
      }
    });
    const [first] = holders;
    const waiter = path.at(-1);
    if (!first || unseen > 0) return;
    const [holder, limit] = [this.#name(first.stage), title(gate)];
    if (!waiter) return this.#checkDirectWaiters(gate);
    const nested = this.#graph.tasksWaitingAt(gate);
    if (holders.every(({ stage, task }) => task.paused && isPausedBy(stage, path))) {
      const ordered = path.findLast(
        (outer) => holders.every(({ stage }) => isInTaskOf(stage, outer)) && pausedForOrder(outer.part),
      );
      this.#diagnoses.add(
        ordered
          ? heldByLaterTask(this.#name(ordered), limit, true)
          : sharedLimit(holder, this.#name(waiter), limit),
      );
    } else if (holders.every(({ task }) => nested.has(task.id))) {
      this.#diagnoses.add(nestedAcquire(holder, limit, true));
    }
  }

  #visitBranch(gauge: Gauge, path: readonly Gauge[]): void {
    const { gauges } = this.#graph.tracker;
    const { splitter, slowest } = splitterOf(gauge.part);
    const name = title(splitter);
    if (!slowest) {
      const above = gauges.get(splitter);
      if (!above || this.#seen.has(splitter)) return this.#say(`${name} waits for input.`);
      this.#seen.add(splitter);
      return this.#visitInputs(above, path);
    }
    const { index, branch } = slowest;
    const other = branch && gauges.get(branch);
    this.#say(
      `${name} waits for branch ${index}, which ${branch ? 'is paused' : 'has not been subscribed'}.`,
    );
    if (!branch || (other && isPausedBy(other, path))) this.#diagnoses.add(branchesInTurn(name, index));
  }

  /** The stage takes no more, and each of its tasks reads an Observable that came down the pipe. */
  #checkOwnSource(stage: Gauge, tasks: readonly TaskView[]): void {
    const graph = this.#graph;
    if (!graph.inputsOf(stage).length) return;
    if (!tasks.every(({ id, input }) => looksObservable(input) && !graph.hasKnownSource(id))) return;
    const grouped = tasks.every(({ input }) => Object.hasOwn(input as object, 'key'));
    this.#diagnoses.add(ownSource(this.#name(stage), grouped));
  }

  /** Who holds a permit of `withPermit` cannot be seen, but that a task of the stage waits for one can. */
  #checkLaterTasks(stage: Gauge): void {
    const paused = pausedForOrder(stage.part);
    if (!paused) return;
    const name = this.#name(stage);
    this.#say(`${name} keeps ${counted(paused, 'later task')} paused meanwhile, with any permits in hand.`);
    for (const { gate } of stage.row.waits.at(this.#time)) {
      if (
        gate.size < Infinity &&
        directWaitersAt(gate) &&
        !gate.pausedFor &&
        this.#graph.unseenAt(gate) > 0
      ) {
        this.#diagnoses.add(heldByLaterTask(name, title(gate), false));
      }
    }
  }

  /** Who calls `acquire` cannot be seen. But if each holder could be one of the callers, say so. */
  #checkDirectWaiters(gate: Gate): void {
    const holders = this.#graph.holdersOf(gate);
    const [first] = holders;
    if (!first || gate.size === Infinity || gate.pausedFor || this.#graph.unseenAt(gate) > 0) return;
    if (directWaitersAt(gate) < holders.length) return;
    this.#diagnoses.add(nestedAcquire(this.#name(first.stage), title(gate), false));
  }

  #name({ row, part }: Gauge): string {
    const named = row.role === 'consumer' ? row : part;
    return named.name === undefined ? this.nameOf(row) : title(named);
  }

  #some<T>(things: readonly T[], noun: string, describe: (thing: T) => void): void {
    for (const thing of things.slice(0, MOST_SIBLINGS)) describe(thing);
    if (things.length > MOST_SIBLINGS)
      this.#say(`And ${counted(things.length - MOST_SIBLINGS, `more ${noun}`)}.`);
  }

  #say(line: string, causes?: () => void): void {
    this.#tree.push('  '.repeat(this.#depth) + line);
    this.#depth++;
    causes?.();
    this.#depth--;
  }
}

/** An input may be a proxy that throws. */
function looksObservable(input: unknown): boolean {
  try {
    return isObservable(input);
  } catch {
    return false;
  }
}
