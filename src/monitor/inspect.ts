// The only file of the monitor that reads the insides of stages, channels and limits.
import type { Branch } from '../branches/branch.js';
import type { ChannelReader } from '../channels/channel-reader.js';
import type { ChannelState } from '../channels/channel-state.js';
import type { Splitter } from '../branches/splitter.js';
import type { Named } from '../core/errors.js';
import { findLink } from '../core/link.js';
import type { Ending } from '../core/part.js';
import type { Watched } from '../core/probe.js';
import type { Scope } from '../core/scope.js';
import type { Gate } from '../limits/gate.js';
import type { LimitSet } from '../limits/limit-set.js';
import type { Sink } from '../sinks/sink.js';
import { type Job, State } from '../tasks/job.js';
import type { TaskStage } from '../tasks/task-stage.js';
import type { ChannelSnapshot, LimitSnapshot, StageRole } from './snapshot.js';

type Stage = TaskStage<unknown>;
type Inspected = Watched & {
  readonly ending?: Ending | undefined;
  readonly reading?: boolean;
  readonly capacity?: number;
  readonly size?: number;
};

/** Why a value waits beside a free slot, or why a source does not read although it is asked. */
export type Throttle = Gate | 'key' | 'retry' | 'order' | 'yield';

/** What a part is doing. The shares are of its slots, and what they leave is starved. */
export class Activity {
  working = 0;
  blocked = 0;
  throttled = 0;
  throttle: Throttle | undefined;
  queued = 0;
  /** Whether it would take a value now. */
  asking = false;
  /** Whether its input has ended. */
  ending = false;
}

/** How many jobs are looked at to estimate the share of streaming tasks that are paused. */
const SAMPLE = 16;

/** These yield only with values in hand. With none they wait for their input, and nothing wakes them. */
const READS_AHEAD = new Set(['fromLines', 'fromPoll', 'fromQueue']);

export function roleOf(part: Watched): StageRole {
  if ('parts' in part) return 'task';
  if (isBranch(part) || 'inputs' in part) return 'buffer';
  if (!part.demand || part.kind.startsWith('from')) return 'source';
  return part.kind === 'monitored' || part.kind === sinkOf(part.scope)?.kind ? 'consumer' : 'buffer';
}

/** Whether the part is one output of a `fanOut` or a `broadcast`. */
export function isBranch(part: Watched): boolean {
  return 'splitter' in part;
}

/** The scope of a whole pipeline, or of all that is above a branching point. */
export function rootOf(scope: Scope): Scope {
  while (scope.parent) scope = scope.parent;
  return scope;
}

/** The sink whose pipeline a scope is part of. */
export function sinkOf(scope: Scope): Sink<unknown> | undefined {
  const root = rootOf(scope);
  return 'kind' in root ? (root as Sink<unknown>) : undefined;
}

export function capacityOf(part: Inspected): number {
  return part.capacity ?? part.size ?? Infinity;
}

export function slotsOf(stage: Watched): number {
  return (stage as Stage).parts.admission.slots;
}

export function runningIn(stage: Watched): number {
  const { running, cleaning } = (stage as Stage).parts.admission;
  return running + cleaning;
}

export function limitsOf(stage: Watched): LimitSet {
  return (stage as Stage).plan.limits;
}

/** For how long a start counts against a rate. It is 0 for any other limit. */
export function periodOf(gate: Gate): number {
  return (gate as { readonly period?: number }).period ?? 0;
}

/** The limit object that decides a task stage's slots, if a plain number does not. */
export function narrowestGateOf(stage: Watched): Gate | undefined {
  const { count, gates } = limitsOf(stage);
  return gates.find((gate) => gate.size < count && gates.every((other) => gate.size <= other.size));
}

/** Values that the part took from above and has not passed on. A frontier did not come from above. */
export function backlogOf(part: Watched): number {
  const { parts } = part as Partial<Stage>;
  if (isBranch(part)) return 0;
  return part.queued + (parts ? parts.jobs.finished - parts.backlog.found : 0);
}

export function readActivity(part: Inspected, role: StageRole, into: Activity): void {
  const queued = (into.queued = part.queued);
  const open = (part.demand ?? part.below).open;
  into.ending = part.ending !== undefined;
  into.asking = open && !into.ending;
  if (role === 'task') return readTasks(part as Stage, into);
  if (role === 'consumer') into.working = open ? 0 : 1;
  else if (role === 'source') {
    const reading = part.reading === true;
    const yielding =
      open && !reading && !part.scope.yielder.pause.open && (queued > 0 || !READS_AHEAD.has(part.kind));
    into.working = reading || (open && !yielding) ? 1 : 0;
    into.blocked = reading || open ? 0 : 1;
    into.throttled = yielding ? 1 : 0;
    into.throttle = yielding ? 'yield' : undefined;
  } else {
    into.blocked = open ? 0 : 1;
    into.working = open && queued ? 1 : 0;
  }
}

function readTasks(stage: Stage, into: Activity): void {
  const { jobs, output, admission } = stage.parts;
  const { running, cleaning, slots } = admission;
  const streams = (output.due ?? output.earliest ?? jobs.all.first)?.ownDemand !== undefined;
  if (jobs.held !== running || admission.permits?.waiting || streams || slots === Infinity) {
    return readWaitingTasks(stage, streams, into);
  }
  into.working = Math.min(1, (running + cleaning) / slots);
  into.blocked = into.throttled = 0;
  into.throttle = undefined;
}

/** For a stage whose values may wait for something other than their own tasks. */
function readWaitingTasks(stage: Stage, streams: boolean, into: Activity): void {
  const { jobs, output, admission, intake } = stage.parts;
  const { asking } = into;
  const { slots } = admission;
  const { due } = output;
  const { finished } = jobs;
  const running = runningIn(stage);
  const paused = streams ? pausedShare(stage) * admission.running : 0;
  const resting = restingIn(stage);
  const waiting = intake.length + resting + (admission.permits?.waiting && !intake.length ? 1 : 0);
  // With no limit, a stage that holds its input back is as good as idle, whatever it still runs.
  const holdsBack = !asking && (due || waiting);
  const width = slots < Infinity ? slots : holdsBack ? Infinity : jobs.held || 1;
  into.working = Math.min(1, (running - paused) / width);
  const idle = 1 - into.working;
  const undelivered = finished + paused;
  into.blocked = !due ? 0 : asking ? Math.min(idle, undelivered / width) : idle;
  const stuck = waiting + (due ? 0 : undelivered);
  // A slot that is free while the stage asks for input is starved, unless a value waits for it.
  const free = idle - into.blocked;
  into.throttled = !stuck ? 0 : asking ? Math.min(free, stuck / width) : free;
  if (!into.throttled) into.throttle = undefined;
  else into.throttle = intake.blocker(false) ?? (resting ? 'retry' : waiting ? 'key' : 'order');
}

function restingIn({ parts: { jobs, admission, intake } }: Stage): number {
  return jobs.held - admission.running - jobs.finished - intake.length;
}

function pausedShare({ parts }: Stage): number {
  const jobs = parts.jobs.all;
  let running = 0;
  let paused = 0;
  for (let entry = jobs.end.next, seen = 0; entry !== jobs.end && seen++ < SAMPLE; entry = entry.next) {
    if (entry.item.state !== State.Running) continue;
    running++;
    if (entry.item.resultCount) paused++;
  }
  return running && paused / running;
}

/** Where a part's values go: into a stage's input, or out of one of its tasks. */
export interface Outlet<T> {
  readonly to: T;
  /** The task, as an identity. */
  readonly task: object | undefined;
}

type Target = Partial<Job<unknown> & Named> & { readonly subscriber?: object };

function targetOf(subscriber: object): Target | undefined {
  return (findLink(subscriber) as { readonly target?: Target } | undefined)?.target;
}

/**
 * The nearest part below for which `find` has an answer. Stock operators are passed over, and a
 * branching point leads to the first of its branches.
 */
export function outletOf<T>(
  part: Pick<Watched, 'subscriber'>,
  find: (part: object) => T | undefined,
): Outlet<T> | undefined {
  for (const { branch } of (part as Partial<Splitter<unknown>>).outlets ?? []) {
    const to = branch && find(branch);
    if (to) return { to, task: undefined };
  }
  for (let target = targetOf(part.subscriber); target; target = targetOf(target.subscriber ?? target)) {
    const to = find(target.owner ?? target);
    if (to) return { to, task: 'attempt' in target ? target : undefined };
  }
  return undefined;
}

/** Whether the demand that the part obeys is that of a sink, and the sink has not stopped. */
export function feedsSink(part: Watched): boolean {
  const sink = sinkOf(part.scope);
  return !!sink && !sink.outcome && targetOf(part.subscriber)?.kind === sink.kind;
}

/** Where a sink keeps what a part sends while it is busy. Ask before the part has unsubscribed. */
export function sinkQueueOf(part: Watched): { readonly queued: number } | undefined {
  const target = feedsSink(part) ? targetOf(part.subscriber) : undefined;
  return target && 'queued' in target ? (target as Watched) : undefined;
}

/** A running task. */
export interface TaskView {
  readonly id: object;
  readonly input: unknown;
  /** `NaN` if it began before the stage was watched. */
  readonly startedAt: number;
  /** Whether it streams, and may not go on until a result of its has been delivered. */
  readonly paused: boolean;
  readonly gates: readonly Gate[];
}

/** In the order of their inputs. */
export function tasksOf(stage: Watched): TaskView[] {
  const running = (stage as Stage).parts.jobs.list().filter((job) => job.state === State.Running);
  return running.map((job) => ({
    id: job,
    input: job.value,
    startedAt: job.startedAt,
    paused: job.resultCount > 0,
    gates: job.permit?.gates ?? [],
  }));
}

/** How many streaming tasks are paused for no other reason than that an earlier one has not ended. */
export function pausedForOrder(stage: Watched): number {
  return stage.below.open ? tasksOf(stage).filter((task) => task.paused).length : 0;
}

/** What a task stage's admitted values wait for, other than a slot. */
export function waitsOf(stage: Watched): { gate: Gate | undefined; resting: number } {
  return { gate: (stage as Stage).parts.intake.blocker(true), resting: restingIn(stage as Stage) };
}

/** The requests at a gate that no stage made: `acquire`, `run`, `withPermit` or a task group. */
export function directWaitersAt(gate: Gate): number {
  return gate.queue
    .toArray()
    .filter(({ byStage }) => !byStage)
    .reduce((sum, { waiters }) => sum + waiters, 0);
}

/** The weight of the permits whose holders have not ended. */
export function heldAt(gate: Gate): number {
  return gate.running;
}

export function readLimit(gate: Gate, name: string): LimitSnapshot {
  return { name, kind: gate.kind, used: gate.used, capacity: gate.capacity, waiting: gate.waiting };
}

export function readChannel(state: ChannelState<unknown>, name: string): ChannelSnapshot {
  return {
    name,
    length: state.buffer.length,
    capacity: state.capacity,
    closed: !!state.ending,
    senders: state.senders.toArray().length,
    receivers: state.readers.toArray().length,
  };
}

/** A number that grows with each send and receive. */
export function trafficOf({ sent, received }: ChannelState<unknown>): number {
  return sent + received;
}

export function subscribersOf(state: ChannelState<unknown>): number {
  return state.subscribers.size;
}

/** The channel that a source reads, if it reads one. */
export function channelOf(part: Watched): ChannelState<unknown> | undefined {
  return (part as Partial<ChannelReader<unknown>>).state;
}

/** A branch's branching point, and the branch that stops it from reading, if one does. */
export function splitterOf(part: Watched): {
  splitter: Watched;
  slowest: { index: number; branch: Watched | undefined } | undefined;
} {
  const { splitter } = part as Branch<unknown>;
  const { outlets, capacity } = splitter;
  const index = outlets.findIndex(({ route, state }) => state !== 'left' && route.queue.length > capacity);
  return { splitter, slowest: index < 0 ? undefined : { index, branch: outlets[index]?.branch } };
}
