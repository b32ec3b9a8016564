import type { Watched } from '../core/probe.js';
import type { Gate } from '../limits/gate.js';
import { State } from '../tasks/job.js';
import type { Parts } from '../tasks/parts.js';
import { describe, restingIn } from './inspect.js';

/** Why a value waits beside a free slot, or why a source does not read although it is asked. */
export type Throttle = Gate | 'key' | 'retry' | 'order' | 'yield';

/** What a part is doing. The shares are of its slots, and what they leave is starved. */
export class Activity {
  working = 0;
  blocked = 0;
  throttled = 0;
  throttle: Throttle | undefined = undefined;
  queued = 0;
  /** Whether it would take a value now. */
  asking = false;
  /** Whether its input has ended. */
  ending = false;
}

/** How many jobs are looked at to estimate the share of streaming tasks that are paused. */
const SAMPLE = 16;

export function readActivity(part: Watched, into: Activity): void {
  const { role, tasks, readsAhead } = describe(part);
  const queued = (into.queued = part.queued);
  const open = (part.demand ?? part.below).open;
  into.ending = part.ending !== undefined;
  into.asking = open && !into.ending;
  if (tasks) return readTasks(tasks, into);
  if (role === 'consumer') into.working = open ? 0 : 1;
  else if (role === 'source') {
    const reading = part.reading === true;
    const yielding = open && !reading && !part.scope.yielder.pause.open && (queued > 0 || !readsAhead);
    into.working = reading || (open && !yielding) ? 1 : 0;
    into.blocked = reading || open ? 0 : 1;
    into.throttled = yielding ? 1 : 0;
    into.throttle = yielding ? 'yield' : undefined;
  } else {
    into.blocked = open ? 0 : 1;
    into.working = open && queued ? 1 : 0;
  }
}

function readTasks(parts: Parts<unknown>, into: Activity): void {
  const { jobs, output, admission } = parts;
  const { running, cleaning, slots } = admission;
  const streams = (output.due ?? output.earliest ?? jobs.all.first)?.ownDemand !== undefined;
  if (jobs.held !== running || admission.permits?.waiting || streams || slots === Infinity) {
    return readWaitingTasks(parts, streams, into);
  }
  into.working = Math.min(1, (running + cleaning) / slots);
  into.blocked = into.throttled = 0;
  into.throttle = undefined;
}

/** For a stage whose values may wait for something other than their own tasks. */
function readWaitingTasks(parts: Parts<unknown>, streams: boolean, into: Activity): void {
  const { jobs, output, admission, intake } = parts;
  const { asking } = into;
  const { running, cleaning, slots } = admission;
  const { due } = output;
  const paused = streams ? pausedShare(parts) * running : 0;
  const resting = restingIn(parts);
  // A value that waits for a permit in the backlog has not been admitted, and counts all the same.
  const waiting = (intake.length || (admission.permits?.waiting ? 1 : 0)) + resting;
  // With no limit, a stage that holds its input back is as good as idle, whatever it still runs.
  const holdsBack = !asking && (due || waiting);
  const width = slots < Infinity ? slots : holdsBack ? Infinity : jobs.held || 1;
  into.working = Math.min(1, (running + cleaning - paused) / width);
  const idle = 1 - into.working;
  const undelivered = jobs.finished + paused;
  into.blocked = !due ? 0 : asking ? Math.min(idle, undelivered / width) : idle;
  const stuck = waiting + (due ? 0 : undelivered);
  // A slot that is free while the stage asks for input is starved, unless a value waits for it.
  const free = idle - into.blocked;
  into.throttled = !stuck ? 0 : asking ? Math.min(free, stuck / width) : free;
  if (!into.throttled) into.throttle = undefined;
  else into.throttle = intake.blocker ?? (resting ? 'retry' : waiting ? 'key' : 'order');
}

function pausedShare({ jobs }: Parts<unknown>): number {
  const { end } = jobs.all;
  let running = 0;
  let paused = 0;
  for (let entry = end.next, seen = 0; entry !== end && seen++ < SAMPLE; entry = entry.next) {
    if (entry.item.state !== State.Running) continue;
    running++;
    if (entry.item.resultCount) paused++;
  }
  return running && paused / running;
}
