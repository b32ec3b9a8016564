import type { Gate } from '../limits/gate.js';
import { State } from './job.js';
import type { Ledger } from './ledger.js';

interface Ordered {
  readonly ledger?: Ledger<unknown>;
}

const waitsForFirst = (stage: Ordered): boolean => stage.ledger?.earliest?.state === State.Waiting;

/** How many streaming tasks hold the gate in stages that cannot go on without it. */
function heldByStreams(gate: Gate, stage: Ordered): number {
  let held = 0;
  for (const each of new Set<Ordered | undefined>([
    stage,
    ...gate.queue.toArray().map(({ owner }) => owner),
  ])) {
    if (!each?.ledger || !waitsForFirst(each)) continue;
    for (const { valve, permit } of each.ledger.jobs.toArray())
      if (valve && permit?.gates.includes(gate)) held++;
  }
  return held;
}

/**
 * Whether an ordered stage's earliest job waits for something that only later streaming tasks can
 * give back, while they wait for it to go first. A kept slot prevents that under a number, but not
 * if the limit has shrunk, is a wave that waits for them all, or is shared among stages or keys.
 */
export function isJammed<T>(stage: {
  readonly ledger: Ledger<T>;
  readonly running: number;
  readonly slots: number;
}): boolean {
  const ordered = stage as Ordered;
  if (!waitsForFirst(ordered)) return false;
  const isStuck = (gate: Gate): boolean =>
    !gate.admits(1) && heldByStreams(gate, ordered) >= (gate.kind === 'Waves' ? 1 : gate.size);
  return stage.running >= stage.slots || !!stage.ledger.earliest?.lane?.gates.some(isStuck);
}
