import type { Row } from './row.js';
import { type LimitLoad, tightestLimit } from './tightest-limit.js';

/** What sets a pipeline's pace. */
export interface Verdict {
  /** A task stage or a consumer. It is unset if the source is the slow part. */
  readonly row: Row | undefined;
  /** The share of the run for which it was in full use. */
  readonly load: number;
  /** Whether that use was computing on this thread, which no limit can spread out. */
  readonly onThread: boolean;
  /** The load of the runner-up, which would set the pace next. */
  readonly nextLoad: number;
  /** The runner-up, unless that is the source. */
  readonly next: Row | undefined;
  /** The limit object that caps the stage, or that would if it had more slots. */
  readonly limit?: LimitLoad | undefined;
}

/** A stage that is this near to the source's load is blamed instead, since a user can widen it. */
const NEARLY = 0.9;
const MOSTLY = 0.5;

/**
 * Finds the narrowest part by the utilisation law. All parts carry the same flow, so the one that
 * is in use for the largest share of the time has the least to spare.
 *
 * A part above a queue that is filling carries more than the flow, and would look as busy as the
 * bottleneck below it. So only the share of its work that got through is counted.
 */
export function findBottleneck(rows: readonly Row[], time: number, elapsed: number): Verdict | undefined {
  if (!elapsed || !rows.length) return undefined;
  const loadOf = (row: Row, ms: number): number => {
    let load = (row.share(ms) * row.span.lengthAt(time)) / elapsed;
    for (let below = row.below; below; below = below.below) load *= below.passed;
    return load;
  };
  const stages = rows.filter((row) => !row.parent && row.role !== 'source');
  // The source may be none of ours, so it is judged by how long the first stages ask in vain.
  const firsts = stages.filter((row) => !stages.some((other) => other.below === row));
  const waitOf = (first: Row): number => {
    const yields = rows.map((row) => (row.below === first && !row.parent ? row.throttledBy.yield : 0));
    return loadOf(first, Math.max(0, first.asking - Math.max(...yields))) * first.passed;
  };
  const sourceLoad = Math.min(1, ...firsts.map(waitOf));

  const computing = rows.find((row) => row.onThread > elapsed * MOSTLY && !hasStagesInside(row, rows));
  if (computing) {
    const load = Math.min(1, computing.onThread / elapsed);
    const row = computing.role === 'source' ? computing.parent : computing;
    return { row, load, onThread: true, nextLoad: 0, next: undefined };
  }

  const [first, second] = stages
    // `toChannel` is busy only while it waits for the readers, whose stages are the ones to judge.
    .filter((row) => row.role !== 'buffer' && !rows.some((reader) => row.sendsTo(reader)))
    .map((row) => {
      const limit = tightestLimit(row, rows, time);
      return { row, limit, load: loadOf(row, inFullUse(row, limit)) };
    })
    .sort((a, b) => b.load - a.load);
  if (!first?.load || first.load < sourceLoad * NEARLY) {
    return {
      row: undefined,
      load: sourceLoad,
      onThread: false,
      nextLoad: first?.load ?? 0,
      next: first?.row,
    };
  }
  const { row, load, limit } = first;
  const sourceIsNext = !second || sourceLoad > second.load;
  return {
    row: limit?.binds ? limit.row : row,
    load,
    limit,
    onThread: !limit?.binds && row.onThread > row.working + row.throttled,
    nextLoad: sourceIsNext ? sourceLoad : second.load,
    next: sourceIsNext ? undefined : second.row,
  };
}

/** Running tasks use nothing up in a stage that has no limit on them, unless they wait for one inside. */
function inFullUse(row: Row, limit: LimitLoad | undefined): number {
  if (row.slots < Infinity) return row.throttled + row.busy;
  return Math.max(row.throttled + row.onThread, limit?.binds ? limit.load * row.lifetime : 0);
}

/** The calls of such a stage include the calls of the stages inside. */
function hasStagesInside(row: Row, rows: readonly Row[]): boolean {
  return rows.some((other) => other.parent === row && other.onThread > row.onThread * MOSTLY);
}
