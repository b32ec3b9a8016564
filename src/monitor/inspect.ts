// Questions that the monitor asks about parts, channels and limits.
import type { BranchDescription } from '../branches/branch.js';
import type { Splitter, SplitterDescription } from '../branches/splitter.js';
import type { ChannelDescription } from '../channels/channel-reader.js';
import type { ChannelState } from '../channels/channel-state.js';
import { type Destination, findLink } from '../core/link.js';
import type { Description, Watched } from '../core/probe.js';
import type { Gate } from '../limits/gate.js';
import type { LimitSet } from '../limits/limit-set.js';
import { State } from '../tasks/job.js';
import type { Parts } from '../tasks/parts.js';
import type { TaskDescription } from '../tasks/task-stage.js';
import type { ChannelSnapshot, LimitSnapshot } from './snapshot.js';

/** All that a part of any kind may say about itself. */
export type AnyDescription = Description &
  Partial<BranchDescription & ChannelDescription & SplitterDescription & TaskDescription>;

export function describe(part: Watched): AnyDescription {
  return part.description;
}

/** Only for a part whose role is `'task'`. */
function partsOf(stage: Watched): Parts<unknown> {
  return describe(stage).tasks as Parts<unknown>;
}

/** Whether the part is one output of a `fanOut` or a `broadcast`. */
export function isBranch(part: Watched): boolean {
  return !!describe(part).splitter;
}

export function slotsOf(stage: Watched): number {
  return partsOf(stage).admission.slots;
}

/** Tasks that are cleaning up count, because they have slots. */
export function runningIn(stage: Watched): number {
  const { running, cleaning } = partsOf(stage).admission;
  return running + cleaning;
}

/** How many values wait out the delay before a retry. */
export function restingIn({ jobs, admission, intake }: Parts<unknown>): number {
  return jobs.held - admission.running - jobs.finished - intake.length;
}

export function limitsOf(stage: Watched): LimitSet {
  return partsOf(stage).admission.plan.limits;
}

/** The limits at which each task costs 1. Only their sizes say anything about slots. */
export function unweighedIn(limits: LimitSet | undefined): Gate[] {
  return limits?.gates.filter((gate) => !limits.weighers?.has(gate)) ?? [];
}

/** What is left of the longest pause among a task stage's limits and the one that a key waits for. */
export function pauseOf(stage: Watched): number {
  const awaited = anyBlocker(partsOf(stage));
  return Math.max(awaited?.pausedFor ?? 0, ...limitsOf(stage).gates.map((gate) => gate.pausedFor));
}

/** The limit object that decides a task stage's slots, if a plain number does not. */
export function narrowestGateOf(stage: Watched): Gate | undefined {
  const limits = limitsOf(stage);
  const gates = unweighedIn(limits);
  return gates.find((gate) => gate.size < limits.count && gates.every((other) => gate.size <= other.size));
}

/** Values that the part took from above and has not passed on. A frontier did not come from above. */
export function backlogOf(part: Watched): number {
  const { tasks, splitter } = describe(part);
  if (splitter) return 0;
  return part.queued + (tasks ? tasks.jobs.finished - tasks.backlog.found : 0);
}

/** Where a part's values go: into a stage's input, or out of one of its tasks. */
export interface Outlet<T> {
  readonly to: T;
  /** The task, as an identity. */
  readonly task: object | undefined;
}

function destinationOf(subscriber: object | undefined): Destination | undefined {
  return subscriber && findLink(subscriber)?.whereTo();
}

/** The nearest part below a subscriber for which `find` has an answer. Stock operators are passed over. */
export function outletBelow<T>(
  subscriber: object,
  find: (part: Watched) => T | undefined,
): Outlet<T> | undefined {
  for (let below = destinationOf(subscriber); below; below = destinationOf(below.subscriber)) {
    const to = below.part && find(below.part);
    if (to) return { to, task: below.task };
  }
  return undefined;
}

/** The same for a part. A branching point leads to the first of its branches. */
export function outletOf<T>(part: Watched, find: (part: Watched) => T | undefined): Outlet<T> | undefined {
  for (const { branch } of describe(part).outlets ?? []) {
    const to = branch && find(branch);
    if (to) return { to, task: undefined };
  }
  return outletBelow(part.subscriber, find);
}

/** Whether the demand that the part obeys is that of a sink, and the sink has not stopped. */
export function feedsSink({ scope: { sink }, subscriber }: Watched): boolean {
  return !!sink && !sink.outcome && !!destinationOf(subscriber)?.isSink;
}

/** Where a sink keeps what a part sends while it is busy. Ask before the part has unsubscribed. */
export function sinkQueueOf(part: Watched): { readonly queued: number } | undefined {
  return feedsSink(part) ? destinationOf(part.subscriber)?.part : undefined;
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
  weightAt(gate: Gate): number;
}

/** In the order of their inputs. */
export function tasksOf(stage: Watched): TaskView[] {
  const running = partsOf(stage)
    .jobs.list()
    .filter((job) => job.state === State.Running);
  return running.map((job) => ({
    id: job,
    input: job.value,
    startedAt: job.startedAt,
    paused: job.resultCount > 0,
    gates: job.permit?.gates ?? [],
    weightAt: (gate) => job.permit?.weightAt(gate) ?? 0,
  }));
}

/** How many streaming tasks are paused for no other reason than that an earlier one has not ended. */
export function pausedForOrder(stage: Watched): number {
  return stage.below.open ? tasksOf(stage).filter((task) => task.paused).length : 0;
}

/** What a task stage's admitted values wait for, other than a slot. */
export function waitsOf(stage: Watched): { gate: Gate | undefined; resting: number } {
  const parts = partsOf(stage);
  return { gate: anyBlocker(parts), resting: restingIn(parts) };
}

/** The requests at a gate that no stage made: `acquire`, `run`, `withPermit` or a task group. */
export function directWaitersAt(gate: Gate): number {
  return gate.queue
    .toArray()
    .filter(({ byStage }) => !byStage)
    .reduce((sum, { waiters }) => sum + waiters, 0);
}

export function readLimit(gate: Gate, name: string): LimitSnapshot {
  const { kind, used, capacity, waiting, pausedFor } = gate;
  return { name, kind, used, capacity, waiting, ...(pausedFor > 0 && { pausedFor }) };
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
  return describe(part).channel;
}

/** A branch's branching point, and the branch that stops it from reading, if one does. */
export function splitterOf(part: Watched): {
  splitter: Watched;
  slowest: { index: number; branch: Watched | undefined } | undefined;
} {
  const splitter = describe(part).splitter as Splitter<unknown>;
  const { outlets, capacity } = splitter;
  const index = outlets.findIndex(({ route, state }) => state !== 'left' && route.queue.length > capacity);
  return { splitter, slowest: index < 0 ? undefined : { index, branch: outlets[index]?.branch } };
}

/** A limit object that keeps some value from starting: the one that keeps them all, or else a paused one first. */
function anyBlocker({ intake }: Parts<unknown>): Gate | undefined {
  if (intake.blocker) return intake.blocker;
  const gates = [...(intake.byKey?.values() ?? [])].flatMap(({ permits }) => permits?.blocker ?? []);
  return gates.find((gate) => gate.pausedFor) ?? gates[0];
}
