import type { Admission } from '../../tasks/admission.js';
import { ONE_KEY } from '../../tasks/assemble.js';
import { ByPriority } from '../../tasks/by-priority.js';
import type { Host } from '../../tasks/host.js';
import type { Job, Ticket } from '../../tasks/job.js';
import type { KeyQueue } from '../../tasks/key-queue.js';
import { KeyedIntake } from '../../tasks/keyed-intake.js';
import { InTurns, type StartOrder } from '../../tasks/start-order.js';
import { MOST_HELD } from './bounds.js';
import type { Lane } from './lane.js';
import type { StoredBacklog, Visit } from './stored-backlog.js';

/** A value comes from the store with its priority. */
class ByStoredPriority<T> extends ByPriority<T> {
  override examine(): void {}
}

/**
 * The intake for a frontier on disk. Limits, permits and retries are those of `KeyedIntake`, but it
 * loads a value only when a slot is free and that value would be the next to start.
 */
export class StoredIntake<T, R> extends KeyedIntake<T> {
  readonly #backlog: StoredBacklog<T, R>;
  readonly #order: StartOrder<T>;

  constructor(host: Host<T>, backlog: StoredBacklog<T, R>, admission: Admission<T>) {
    const { perKey, priority } = admission.plan;
    const order = priority ? new ByStoredPriority(host, priority) : new InTurns<T>();
    super(host, backlog, admission, perKey ?? ONE_KEY, order);
    this.#backlog = backlog;
    this.#order = order;
  }

  override fill(): boolean {
    const backlog = this.#backlog;
    if (backlog.failsNow()) return true;
    if (backlog.unsettled) {
      if (!this.host.mayTake()) return false;
      backlog.settle();
      return true;
    }
    const lane = this.#laneToLoad();
    if (!lane) return backlog.failsNow();
    const outranked = backlog.held.get(lane.key) ?? (this.#hasRoom() ? undefined : this.#firstUnstarted());
    if (!super.fill()) return backlog.failsNow();
    // Afterwards, so that a key which waits for its permits keeps its place in their queue.
    if (outranked) this.#unload(outranked);
    return true;
  }

  override take(): Job<T> | undefined {
    // `fill` has stopped only to yield, and what it has yet to load may have to go first.
    if (!this.length || this.#backlog.unsettled || this.mustFillFirst()) return undefined;
    return super.take();
  }

  protected override mustFillFirst(): boolean {
    return this.ranks && this.#laneToLoad() !== undefined;
  }

  protected override add(queue: KeyQueue<T>, ticket: Ticket<T>): void {
    const visit = ticket as Visit<T>;
    visit.queue = queue;
    // Ties go by the index, so it has to be the order of arrival and not that of loading.
    visit.index = visit.loan.id;
    super.add(queue, visit);
  }

  #laneToLoad(): Lane | undefined {
    const backlog = this.#backlog;
    // With nothing waiting, a lane may still have the places that values left when they moved up a level.
    if (!this.admission.hasSlot() || !backlog.length) return undefined;
    const rival = this.#order.first?.next();
    if (!this.starved && !(this.ranks && rival)) return undefined;
    const lane = backlog.first;
    if (!lane || (rival && !outranks(lane, rival))) return undefined;
    return this.#hasRoom() || backlog.held.has(lane.key) || this.#firstUnstarted() ? lane : undefined;
  }

  #hasRoom(): boolean {
    const { admission } = this;
    const { plan, jobs } = admission;
    if (!plan.perKey && !plan.priority) return admission.hasRoom();
    return jobs.held - admission.running - jobs.finished < Math.max(admission.lookahead, MOST_HELD);
  }

  /** The value that is next to start, unless it is a retry. */
  #firstUnstarted(): Visit<T> | undefined {
    const next = this.#order.first?.next();
    return next && !next.attempt ? (next as Visit<T>) : undefined;
  }

  #unload(visit: Visit<T>): void {
    const queue = visit.queue as KeyQueue<T>;
    // Users' code may have had it cancelled meanwhile.
    if (!queue.cancel((ticket) => ticket === visit).length) return;
    this.length--;
    this.admission.jobs.held--;
    this.place(queue);
    this.#backlog.unload(visit);
  }
}

function outranks<T>(lane: Lane, { priority, index }: Ticket<T>): boolean {
  return lane.rank === priority ? lane.head < index : lane.rank > (priority as number);
}
