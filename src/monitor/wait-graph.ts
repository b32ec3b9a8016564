import type { Gate } from '../limits/gate.js';
import type { Gauge } from './gauge.js';
import { isBranch, tasksOf, type TaskView, waitsOf } from './inspect.js';
import type { Tracker } from './tracker.js';

interface Holder {
  readonly stage: Gauge;
  readonly task: TaskView;
}

/** The live parts of a tracker at one moment, indexed for following waits upstream. */
export class WaitGraph {
  /** The parts that lead to no other. */
  readonly ends: Gauge[] = [];
  /** By the stage or the task that they lead to. */
  readonly #inputs = new Map<object, Gauge[]>();
  readonly #holders = new Map<Gate, Holder[]>();
  readonly #waiters = new Map<Gate, Gauge[]>();

  constructor(readonly tracker: Tracker) {
    for (const gauge of tracker.gauges.values()) {
      const { outlet } = gauge;
      if (outlet) append(this.#inputs, outlet.task ?? outlet.to, gauge);
      else this.ends.push(gauge);
      if (gauge.row.role !== 'task') continue;
      const { gate: awaited } = waitsOf(gauge.part);
      if (awaited) append(this.#waiters, awaited, gauge);
      for (const task of tasksOf(gauge.part)) {
        for (const gate of task.gates) append(this.#holders, gate, { stage: gauge, task });
      }
    }
  }

  inputsOf(stageOrTask: object): Gauge[] {
    return this.#inputs.get(stageOrTask) ?? [];
  }

  holdersOf(gate: Gate): Holder[] {
    return this.#holders.get(gate) ?? [];
  }

  /** How much of the gate is held by others than the tasks of these stages. */
  unseenAt(gate: Gate): number {
    return this.holdersOf(gate).reduce((rest, { task }) => rest - task.weightAt(gate), gate.running);
  }

  /** The tasks inside which some stage, however deep, waits at the gate. */
  tasksWaitingAt(gate: Gate): Set<object | undefined> {
    const tasks = new Set<object | undefined>();
    for (const stage of this.#waiters.get(gate) ?? []) {
      for (let { outlet } = stage; outlet; outlet = outlet.to.outlet) tasks.add(outlet.task);
    }
    return tasks;
  }

  /** Whether what a stage or task reads begins at a source of ours. */
  hasKnownSource(stageOrTask: object): boolean {
    const inputs = [...this.inputsOf(stageOrTask)];
    for (const input of inputs) {
      if (input.row.role === 'source' || isBranch(input.part)) return true;
      for (const above of this.inputsOf(input)) inputs.push(above);
    }
    return false;
  }
}

/** Whether the part is paused, directly or through others, by one of `waiters`. */
export function isPausedBy(gauge: Gauge, waiters: readonly Gauge[]): boolean {
  for (let at = gauge; at.outlet && !at.part.below.open; at = at.outlet.to) {
    if (waiters.includes(at.outlet.to)) return true;
  }
  return false;
}

/** Whether the part runs inside a task of the stage, however deep. */
export function isInTaskOf(gauge: Gauge, stage: Gauge): boolean {
  for (let { outlet } = gauge; outlet; outlet = outlet.to.outlet) {
    if (outlet.to === stage) return !!outlet.task;
  }
  return false;
}

function append<K, V>(map: Map<K, V[]>, key: K, value: V): void {
  const values = map.get(key);
  if (values) values.push(value);
  else map.set(key, [value]);
}
