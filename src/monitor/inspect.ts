// The only file of the monitor that reads the insides of stages, channels and limits.
import type { Named } from '../core/errors.js';
import { findLink } from '../core/link.js';
import type { Ending } from '../core/part.js';
import type { Watched } from '../core/probe.js';
import type { Scope } from '../core/scope.js';
import type { Gate } from '../limits/gate.js';
import { type Job, RUNNING } from '../stage/job.js';
import type { TaskStage } from '../stage/task-stage.js';
import type { StageRole } from './snapshot.js';

type Stage = TaskStage<unknown>;
type Inspected = Watched & {
  readonly ending?: Ending | undefined;
  readonly reading?: boolean;
  readonly capacity?: number;
  readonly size?: number;
};

/** Why a value waits beside a free slot. */
export type Throttle = Gate | 'key' | 'retry' | 'order';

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

export function roleOf(part: Watched): StageRole {
  if ('ledger' in part) return 'task';
  if (!part.demand || part.kind.startsWith('from')) return 'source';
  return part.kind === 'monitored' || part.kind === sinkOf(part.scope)?.kind ? 'consumer' : 'buffer';
}

/** The sink whose pipeline a scope is part of. */
export function sinkOf(scope: Scope): Named | undefined {
  while (scope.parent) scope = scope.parent;
  return 'kind' in scope ? (scope as Scope & Named) : undefined;
}

export function capacityOf(part: Inspected): number {
  return part.capacity ?? part.size ?? Infinity;
}

export function slotsOf(stage: Watched): number {
  return (stage as Stage).slots;
}

export function runningIn(stage: Watched): number {
  return (stage as Stage).running;
}

/** The plain number among a task stage's limits, or `Infinity`. */
export function countOf(stage: Watched): number {
  return (stage as Stage).plan.limits.count;
}

/** The limit object that decides a task stage's slots, if a plain number does not. */
export function narrowestGateOf(stage: Watched): Gate | undefined {
  const { count, gates } = (stage as Stage).plan.limits;
  return gates.find((gate) => gate.size < count && gates.every((other) => gate.size <= other.size));
}

/** Values that the part took from above and has not passed on. A frontier did not come from above. */
export function backlogOf(part: Watched): number {
  const { ledger, frontier } = part as Partial<Stage> & { frontier?: { length: number } };
  return part.queued + (ledger?.finished ?? 0) - (frontier?.length ?? 0);
}

export function readActivity(part: Inspected, role: StageRole, into: Activity): void {
  const queued = (into.queued = part.queued);
  const open = (part.demand ?? part.below).open;
  into.ending = !!part.ending;
  into.asking = open && !into.ending;
  if (role === 'task') return readTasks(part as Stage, into);
  if (role === 'consumer') into.working = open ? 0 : 1;
  else if (role === 'source') {
    into.working = open || part.reading ? 1 : 0;
    into.blocked = 1 - into.working;
  } else {
    into.blocked = open ? 0 : 1;
    into.working = open && queued ? 1 : 0;
  }
}

function readTasks(stage: Stage, into: Activity): void {
  const { ledger, lanes, running, slots } = stage;
  const { asking } = into;
  const { due, finished } = ledger;
  const paused = running && (due ?? ledger.jobs.first)?.valve ? pausedShare(stage) * running : 0;
  const resting = lanes ? ledger.held - running - finished - lanes.waiting : 0;
  const waiting = (lanes?.waiting ?? 0) + resting;
  // With no limit, a stage that holds its input back is as good as idle, whatever it still runs.
  const holdsBack = !asking && (due || waiting);
  const width = slots < Infinity ? slots : holdsBack ? Infinity : ledger.held || 1;
  into.working = Math.min(1, (running - paused) / width);
  const idle = 1 - into.working;
  const undelivered = finished + paused;
  into.blocked = !due ? 0 : asking ? Math.min(idle, undelivered / width) : idle;
  const stuck = waiting + (due ? 0 : undelivered);
  // A slot that is free while the stage asks for input is starved, unless a value waits for it.
  const free = idle - into.blocked;
  into.throttled = !stuck ? 0 : asking ? Math.min(free, stuck / width) : free;
  if (!into.throttled) into.throttle = undefined;
  else into.throttle = lanes?.blocked?.claim?.blocker ?? (resting ? 'retry' : waiting ? 'key' : 'order');
}

function pausedShare({ ledger: { jobs } }: Stage): number {
  let running = 0;
  let paused = 0;
  for (let entry = jobs.end.next, seen = 0; entry !== jobs.end && seen++ < SAMPLE; entry = entry.next) {
    if (entry.item.state === RUNNING) running++;
    if (entry.item.valve?.open === false) paused++;
  }
  return running && paused / running;
}

/** Where a part's values go: into a stage's input, or out of one of its tasks. */
export interface Outlet<T> {
  readonly to: T;
  /** The task, as an identity. */
  readonly task: object | undefined;
}

/** The nearest part below for which `find` has an answer. Stock operators are passed over. */
export function outletOf<T>(part: Watched, find: (part: object) => T | undefined): Outlet<T> | undefined {
  type Target = Partial<Job<unknown>> & { readonly subscriber?: object };
  for (let below: object = part.subscriber, target; ; below = target.subscriber ?? target) {
    target = (findLink(below) as { readonly target?: Target } | undefined)?.target;
    if (!target) return undefined;
    const to = find(target.owner ?? target);
    if (to) return { to, task: target.owner && target };
  }
}
