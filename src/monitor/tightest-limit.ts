import type { Gate } from '../limits/gate.js';
import { unweighedIn } from './inspect.js';
import type { Row } from './row.js';

/** How near a limit object is to capping a stage, however many slots that has. */
export interface LimitLoad {
  readonly gate: Gate;
  /** The stage itself, or the one inside its tasks that needs the limit. */
  readonly row: Row;
  /** The share of the time for which it was full, or the share of its allowance that was used. */
  readonly load: number;
  readonly binds: boolean;
}

/** A limit has nothing to spare if it is waited for this much, or if this much of it is used. */
const OFTEN_FULL = 0.5;
const USED_UP = 0.9;

/**
 * The limit that more slots would run into first. Waits show it whoever else uses it. One that
 * nobody has waited for yet is judged by what the monitored stages take from it.
 */
export function tightestLimit(stage: Row, rows: readonly Row[], time: number): LimitLoad | undefined {
  const ms = stage.span.lengthAt(time);
  if (!ms) return undefined;
  const loads: LimitLoad[] = [];
  for (const row of rows.filter((each) => isWithin(each, stage))) {
    for (const { gate, ms: full } of row.waits.at(time)) {
      loads.push({ gate, row, load: Math.min(1, full / ms), binds: full > ms * OFTEN_FULL });
    }
  }
  for (const gate of gatesOf(stage)) {
    if (gate === stage.gate || !gate.fixed) continue;
    // One that is no wider than the stage is full while the tasks run, and also while they wait for it.
    const waited = gate.size <= stage.slots && loads.find((each) => each.gate === gate)?.load;
    const load = Math.min(1, usedShare(gate, rows, ms) + (waited || 0));
    loads.push({ gate, row: stage, load, binds: load >= USED_UP });
  }
  return loads
    .filter(({ gate, binds }) => binds || gate !== stage.gate)
    .sort((a, b) => Number(b.binds) - Number(a.binds) || b.load - a.load)[0];
}

function isWithin(row: Row | undefined, stage: Row): boolean {
  while (row && row !== stage) row = row.parent;
  return !!row;
}

/** Each of several subscriptions may have had limits of its own, so their totals say nothing of one. */
function gatesOf(row: Row): readonly Gate[] {
  return row.subscriptions === 1 ? unweighedIn(row.limits) : [];
}

function usedShare(gate: Gate, rows: readonly Row[], ms: number): number {
  const isRate = gate.size === Infinity;
  let used = 0;
  for (const row of rows.filter((each) => gatesOf(each).includes(gate))) {
    used += isRate ? row.completed + row.failed : row.working * row.slots;
  }
  // However many slots there are, the starts of a rate span this many whole windows.
  const windows = Math.max(0, Math.ceil(used / gate.capacity) - 1);
  return (isRate ? windows * gate.period : used / gate.capacity) / ms;
}
