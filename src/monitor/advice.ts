import type { Verdict } from './bottleneck.js';
import type { Row } from './row.js';
import { count, counted, percent, plain, rounded, title } from './text.js';

/** Figures from one limit say little about a far higher one, so advice goes in steps. */
const LARGEST_STEP = 4;
const SMALLEST_STEP = 1.25;
/** With fewer values than this, a queue has not shown what it needs. */
const ENOUGH_VALUES = 20;

/** Turns a verdict and the rows' figures into sentences. */
export class Adviser {
  constructor(
    readonly names: ReadonlyMap<Row, string>,
    readonly verdict: Verdict | undefined,
    /** The share of the run for which the event loop was busy, or 0 if that is not known. */
    readonly loopLoad: number,
  ) {}

  /** The limit at which the bottleneck would keep up with the runner-up. */
  get suggestedLimit(): number | undefined {
    const { verdict } = this;
    const row = verdict?.row;
    if (!verdict || row?.role !== 'task' || verdict.onThread || isThrottled(row)) return undefined;
    if (row.gate?.fixed === false) return undefined;
    const step = Math.max(SMALLEST_STEP, Math.min(verdict.load / verdict.nextLoad, LARGEST_STEP));
    return Math.ceil(row.slots * step);
  }

  get sentences(): string[] {
    const { verdict } = this;
    if (!verdict) return [];
    return [
      this.#aboutPace(verdict),
      ...[...this.names.keys()].flatMap((row) => this.#aboutTurns(row) ?? []),
      ...(this.loopLoad > 0.9 && !verdict.onThread ? [aboutLoop(this.loopLoad)] : []),
      ...[...this.names.keys()].flatMap((row) => this.#aboutQueue(row) ?? []),
    ];
  }

  #quote(row: Row): string {
    return `"${plain(this.names.get(row) as string)}"`;
  }

  #aboutPace({ row, load, onThread, next, nextLoad }: Verdict): string {
    const share = `${percent(load)} of the time`;
    if (!row) {
      return `The source is the slow part: the pipeline waits for it ${share}. No higher limit will help.`;
    }
    if (row.role === 'consumer') {
      const cure = onThread
        ? 'It computes on this thread: make it cheaper, or move its work to a stage that uses inThreads.'
        : 'Move its work into a mergeBounded stage, or give it batches with bufferDrain.';
      return `The consumer is the slow part: it is busy ${share}. ${cure}`;
    }
    const opening = `${this.#quote(row)} is the bottleneck:`;
    if (onThread) {
      return `${opening} its task computes on this thread ${share}, so no higher limit will help. Make it cheaper, or run it with inThreads.`;
    }
    if (isThrottled(row)) return `${opening} ${aboutThrottle(row)}`;
    const busy = `${opening} its slots are busy ${percent(row.share(row.working))} of the time.`;
    const limit = this.suggestedLimit;
    const what = row.gate ? title(row.gate) : 'its limit';
    if (!limit)
      return `${busy} ${what} has settled on ${count(row.slots)}: if that is its max, raise the max.`;
    const runnerUp = !next ? 'the source' : next.role === 'consumer' ? 'the consumer' : this.#quote(next);
    const then =
      load > nextLoad * LARGEST_STEP
        ? 'and measure again'
        : `after which ${runnerUp}, now at ${percent(nextLoad)}, sets the pace`;
    return `${busy} Raise ${what} from ${count(row.slots)} to about ${count(limit)}, ${then}.`;
  }

  /** A source reads only while a slot is free, so a slow read and a task of a narrow stage add up. */
  #aboutTurns(source: Row): string | undefined {
    const stage = source.below;
    if (source.role !== 'source' || source.parent || stage?.role !== 'task') return undefined;
    const [reading, paused] = [source.share(source.working), source.share(source.blocked)];
    if (Math.min(reading, paused) < 0.2 || stage.share(stage.blocked + stage.throttled) > 0.15)
      return undefined;
    return `${this.#quote(source)} and ${this.#quote(stage)} take turns: each waits while the other works. Put bufferBounded(${count(stage.slots * 8)}) between them.`;
  }

  #aboutQueue(row: Row): string | undefined {
    const { kind, capacity, queueMax, taken, delivered } = row;
    const name = this.#quote(row);
    if (row.overflowed) {
      return `${name} had no room for ${counted(row.overflowed, 'value')}. Pace its source, or widen what is below it.`;
    }
    if (taken < ENOUGH_VALUES) return undefined;
    if (kind === 'bufferBounded' && capacity) {
      if (!queueMax) return `The buffer ${name} is never used. Remove it.`;
      if (queueMax * 4 <= capacity) {
        return `The buffer ${name} has held at most ${count(queueMax)} of ${count(capacity)}. About ${count(queueMax * 2)} would do.`;
      }
      if (row.share(row.blocked) > 0.9) {
        return `The buffer ${name} is nearly always full. A larger one would only add delay.`;
      }
    }
    if (kind === 'bufferDrain' && delivered > 1 && capacity < Infinity && taken * 2 < delivered * capacity) {
      return `The batches of ${name} average ${rounded(taken / delivered)} of ${count(capacity)}. For fuller ones, raise maxWait or maxWeight.`;
    }
    if (kind === 'mergeBounded' && queueMax > Math.max(2000, row.slots)) {
      return `${name} has queued up to ${counted(queueMax, 'value')}. If its source cannot be paused, create it with fromPull.`;
    }
    return undefined;
  }
}

/** Whether something other than its slots holds the stage back for much of the time. */
function isThrottled(row: Row): boolean {
  return row.slots === Infinity || row.throttled > row.working / 2;
}

function aboutLoop(load: number): string {
  return `The event loop was busy ${percent(load)} of the time, so tasks may be waiting only for this thread. Move computing to inThreads before you raise a limit.`;
}

function aboutThrottle(row: Row): string {
  const { gate, key, retry, order } = row.throttledBy;
  const most = Math.max(gate, key, retry, order);
  const idle = `its slots stand idle ${percent(row.share(row.throttled))} of the time`;
  if (most === gate && row.throttlingGate) {
    return `${idle}, waiting for ${title(row.throttlingGate)}. Raise that limit, or share it less.`;
  }
  if (most === key)
    return `${idle}, while values wait for their key. Raise perKey.limit, or lookahead to reach more keys.`;
  if (most === retry) {
    return `${idle}, while values wait to be retried. Mend the cause of its ${counted(row.failed, 'failure')}, or shorten the delay.`;
  }
  return `${idle}, while results wait for an earlier one. Raise lookahead, or drop ordered.`;
}
