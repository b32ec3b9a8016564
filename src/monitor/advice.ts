import type { Gate } from '../limits/gate.js';
import type { Verdict } from './bottleneck.js';
import { aboutHeldBack, isHeldBack } from './held-back.js';
import { unweighedIn } from './inspect.js';
import { aboutQueue } from './queue-advice.js';
import type { Row } from './row.js';
import { count, percent, plain, title } from './text.js';
import type { WatchList } from './watch-list.js';

/** Figures from one limit say little about a far higher one, so advice goes in steps. */
const LARGEST_STEP = 4;
const SMALLEST_STEP = 1.25;

/** Turns a verdict and the rows' figures into sentences. */
export class Adviser {
  constructor(
    readonly names: ReadonlyMap<Row, string>,
    readonly verdict: Verdict | undefined,
    /** The share of the run for which the event loop was busy, or 0 if that is not known. */
    readonly loopLoad: number,
    readonly watched: WatchList,
  ) {}

  /** The limit at which the bottleneck would keep up with the runner-up. */
  get suggestedLimit(): number | undefined {
    const { verdict } = this;
    const row = verdict?.row;
    if (!verdict || row?.role !== 'task' || verdict.onThread) return undefined;
    const { load, nextLoad, limit } = verdict;
    if (isHeldBack(row, limit) || row.gate?.fixed === false) return undefined;
    const room = load / Math.max(nextLoad, limit?.load ?? 0);
    const slots = Math.ceil(row.slots * Math.max(SMALLEST_STEP, Math.min(room, LARGEST_STEP)));
    const ceilings = unweighedIn(row.limits).filter(({ fixed, size }) => fixed && size > row.slots);
    return Math.min(slots, ...ceilings.map(({ size }) => size));
  }

  get sentences(): string[] {
    const { verdict } = this;
    if (!verdict) return [];
    return [
      this.#aboutPace(verdict),
      ...this.#aboutUnseenWaits(verdict),
      ...[...this.names.keys()].flatMap((row) => this.#aboutTurns(row) ?? []),
      ...(this.loopLoad > 0.9 && !verdict.onThread ? [aboutLoop(this.loopLoad)] : []),
      ...[...this.names.keys()].flatMap((row) => aboutQueue(row, this.#quote(row)) ?? []),
    ];
  }

  #quote(row: Row): string {
    return `"${plain(this.names.get(row) as string)}"`;
  }

  #aboutPace(verdict: Verdict): string {
    const { row, load, onThread, limit } = verdict;
    const share = `${percent(load)} of the time`;
    if (!row && onThread) {
      return `The source is the slow part: it computes on this thread ${share}. Make it cheaper, or move its work to a stage that uses inThreads.`;
    }
    if (!row) {
      return `The source is the slow part: the pipeline waits for it ${share}. ${this.#sourceCure()}`;
    }
    if (row.traits.waitsFor === 'channel' && !onThread) {
      return `The channel's readers are the slow part: it has no room ${share}. To see why, give their pipeline this monitor too.`;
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
    if (isHeldBack(row, limit)) return `${opening} ${aboutHeldBack(row, limit)}`;
    return `${opening} its slots are busy ${percent(row.share(row.working))} of the time. ${this.#slotsCure(row, verdict)}`;
  }

  #sourceCure(): string {
    const rows = [...this.names.keys()];
    return rows.some((reader) => reader.traits.readsChannel && !rows.some((row) => row.sendsTo(reader)))
      ? 'If a pipeline feeds its channel, give that one this monitor too.'
      : 'No higher limit will help.';
  }

  #slotsCure(row: Row, { load, next, nextLoad, limit }: Verdict): string {
    const slots = this.suggestedLimit;
    const what = row.gate ? title(row.gate) : 'its limit';
    if (!slots) return `${what} has settled on ${count(row.slots)}: if that is its max, raise the max.`;
    const part = !next ? 'the source' : next.role === 'consumer' ? 'the consumer' : this.#quote(next);
    const [runnerUp, itsLoad] =
      limit && limit.load > nextLoad ? [title(limit.gate), limit.load] : [part, nextLoad];
    const then =
      load > itsLoad * LARGEST_STEP
        ? 'and measure again'
        : `after which ${runnerUp}, now at ${percent(itsLoad)}, sets the pace`;
    const number = row.limits?.count ?? Infinity;
    const also = row.gate && number < slots ? ` Its own limit of ${count(number)} must rise too.` : '';
    return `Raise ${what} from ${count(row.slots)} to about ${count(slots)}, ${then}.${also}`;
  }

  /** Who calls `acquire` or `run` cannot be seen. But a watched limit shows how many had to wait. */
  #aboutUnseenWaits({ row, limit }: Verdict): string[] {
    if (!row?.completed || !this.suggestedLimit) return [];
    const isSeen = (gate: Gate): boolean =>
      gate === limit?.gate ||
      [...this.names.keys()].some(({ limits }) => limits?.gates.some((own) => own === gate));
    return this.watched
      .waitedFor(row.completed / 2)
      .filter((gate) => !isSeen(gate))
      .map(
        (gate) =>
          `Requests often wait for ${title(gate)}. If the tasks of ${this.#quote(row)} make them, raise that limit instead.`,
      );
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
}

function aboutLoop(load: number): string {
  return `The event loop was busy ${percent(load)} of the time, so tasks may be waiting only for this thread. Move computing to inThreads before you raise a limit.`;
}
