import { MOST_BYTES, MOST_CHANGES, MOST_MARKS } from './bounds.js';
import type { Database, Table } from './database.js';
import type { Digest } from './digest.js';
import { goesBefore, type Lane } from './lane.js';
import { Lanes } from './lanes.js';
import { Links } from './links.js';
import { type Node, Nodes } from './nodes.js';
import { Seen } from './seen.js';
import type { Packed } from './values.js';

interface Totals {
  pending: number;
  finished: number;
  /** The id of the next node. */
  nodes: number;
  /** The nodes from this id on have not been put in a lane yet. */
  sorted: number;
  turns: number;
  /** The number of the latest run, or 0 if there has been none. */
  run: number;
  maxDepth: number;
  /** For each level, how many nodes its lanes have. */
  levels: [level: number, nodes: number][];
}

/** A node that the stage has taken, until its task ends. The store keeps its depth and mark up to date. */
export interface Loan extends Node {
  /** How many batches of links it has given. */
  batches: number;
}

/** How a loan ends. Unless it has `completed`, it may not have given all its children. */
export type Outcome = 'completed' | 'completed without results' | 'cut short';

/**
 * The state of a search. A pending value is unsorted, then in a lane, then taken, until it is done. A run
 * begins by sorting again what earlier ones took. Each method goes from one whole state to another and runs
 * no users' code, so a commit may follow any of them.
 *
 * Under `maxDepth` it keeps the rule of `LevelFrontier`: depth d starts only when nothing at d - 2 or
 * less waits or runs. A child that is too deep has a node too, but is not pending.
 */
export class Store {
  readonly #nodes: Nodes;
  readonly #seen: Seen;
  readonly #lanes: Lanes;
  readonly #links: Links;
  readonly #totalsTable: Table<string, Totals>;
  /** For each node that is taken, the run that took it. */
  readonly #takenTable: Table<number, number>;
  readonly #totals: Totals;
  readonly #inLanes: Map<number, number>;
  /** For each level, how many of those places were left by nodes that moved up since the store was opened. */
  readonly #vacated = new Map<number, number>();
  /** Those taken since the last commit. Most are done before the next, and never reach the table. */
  #newlyTaken = new Map<Digest, number>();
  #loans = new Map<number, Loan>();
  readonly #loansByLevel = new Map<number, number>();
  /** How many pending values this run has taken. */
  #taken = 0;
  /** Earlier runs may have left nodes taken up to this id, or -1. */
  #leftUpTo = -1;
  #running = false;
  #marks = 0;
  #changes = 0;

  constructor(readonly database: Database) {
    [this.#nodes, this.#seen, this.#lanes, this.#links, this.#totalsTable, this.#takenTable] = database.use(
      () => {
        const nodes = new Nodes(database);
        const parts = [nodes, new Seen(database), new Lanes(database, nodes), new Links(database)] as const;
        return [
          ...parts,
          database.table<string, Totals>('totals'),
          database.table<number, number>('taken'),
        ] as const;
      },
    );
    const fresh = { pending: 0, finished: 0, nodes: 0, sorted: 0, turns: 0, run: 0, maxDepth: 0, levels: [] };
    this.#totals = database.use(() => this.#totalsTable.get('totals')) ?? fresh;
    database.commit();
    this.#inLanes = new Map(this.#totals.levels);
    this.#lanes.turns = this.#totals.turns;
    database.beforeCommit = () => this.#flush();
  }

  get pending(): number {
    return this.#totals.pending;
  }

  get finished(): number {
    return this.#totals.finished;
  }

  /** The pending values that this run has yet to take. */
  get waiting(): number {
    return this.#totals.pending - this.#taken;
  }

  /** The id of the next node. */
  get nextId(): number {
    return this.#totals.nodes;
  }

  /** Whether `nextUnsorted` has work. Nothing may be taken until it has none. */
  get unsettled(): boolean {
    return this.#links.hasNotices || this.#leftUpTo >= 0 || this.#totals.sorted < this.#totals.nodes;
  }

  beginRun(where: string, maxDepth: number, byRank: boolean): void {
    const { database } = this;
    const totals = this.#totals;
    if (this.#running)
      throw new Error(
        `${where}: the frontier ${database.path} is in use by another subscription. It serves one at a time.`,
      );
    if (totals.nodes && totals.maxDepth !== maxDepth) {
      const [was, is] = [totals.maxDepth, maxDepth].map((depth) =>
        depth < Infinity ? `maxDepth ${depth}` : 'no maxDepth',
      );
      throw new RangeError(
        `${where}: the frontier ${database.path} was made with ${was}, and this run has ${is}. Keep it the same, or use a new frontier.`,
      );
    }
    database.use(() => {
      this.#flush();
      this.#lanes.byRank = byRank;
      this.#lanes.load();
      this.#links.load();
      this.#findLeft(totals.nodes);
    });
    totals.run++;
    totals.maxDepth = maxDepth;
    this.#taken = 0;
    this.#running = true;
  }

  endRun(): void {
    this.#running = false;
    this.#loans.clear();
    this.#loansByLevel.clear();
    this.database.tryCommit();
  }

  /** Whether `reach` would change anything. */
  isNews(digest: Digest, depth: number): boolean {
    const sighting = this.database.use(() => this.#seen.get(digest));
    return !sighting || (depth < sighting[1] && this.#totals.maxDepth < Infinity);
  }

  /** Records that a value is at most `depth` from a seed. */
  reach(digest: Digest, depth: number, value: Packed): void {
    this.#change(() => this.#reach(digest, depth, value));
  }

  /** Remembers children that were reached when their parent was at `depth`. */
  link(parent: Loan, depth: number, children: Digest[]): void {
    this.#change(() => {
      this.#links.add(parent.digest, parent.batches++, children);
      if (parent.depth < depth) this.#links.becameShallower(parent.digest, parent.depth);
    });
  }

  /**
   * Does a little towards being settled, or gives the node that is next to be sorted. It stays the next
   * until `sort` or `takeUnsorted` has dealt with it.
   */
  nextUnsorted(): Node | undefined {
    return this.#change(() => {
      if (this.#links.hasNotices) {
        const { children, depth } = this.#links.takeBatch();
        for (const child of children) this.#reach(child, depth, undefined);
        this.#changes += children.length;
        return undefined;
      }
      const node = this.#nodes.get(this.#leftUpTo >= 0 ? this.#leftUpTo : this.#totals.sorted);
      if (node && node.depth <= this.#totals.maxDepth) return node;
      this.#passUnsorted();
      return undefined;
    });
  }

  /** Puts the next unsorted node in the lane of its key. What an earlier run took is older, and goes first. */
  sort(node: Node, key: Digest, rank: number): void {
    this.#change(() => {
      const atFront = this.#leftUpTo >= 0;
      if (!this.#isCurrent(node)) return;
      this.#passUnsorted();
      this.#enterLane(node, key, rank, atFront);
    });
  }

  /** Lends the next unsorted node, which cannot be sorted. */
  takeUnsorted(node: Node): Loan | undefined {
    return this.#change(() => {
      if (!this.#isCurrent(node)) return undefined;
      this.#passUnsorted();
      return this.#lend(node);
    });
  }

  /** Takes back a value that has not started. */
  putBack(loan: Loan, key: Digest, rank: number): void {
    this.#change(() => {
      this.#endLoan(loan);
      this.#untake(loan.id, loan.digest);
      if (loan.marked) this.#nodes.setMarked(loan.id);
      this.#enterLane(loan, key, rank, true);
    });
  }

  /** The lane that is next, of those no deeper than `deepest`. Each that `mustWait` is parked on the way. */
  firstLane(deepest: number, mustWait: (lane: Lane) => boolean): Lane | undefined {
    if (!this.#inLanes.size) return undefined;
    return this.database.use(() => {
      let shallowest = Infinity;
      for (const level of this.#inLanes.keys())
        if (level < shallowest && !this.#isSkipped(level)) shallowest = level;
      for (const level of this.#loansByLevel.keys()) if (level < shallowest) shallowest = level;
      const upper = shallowest <= deepest ? this.#firstAt(shallowest, mustWait) : undefined;
      if (shallowest >= deepest || (upper && !this.#lanes.byRank)) return upper;
      const lower = this.#firstAt(shallowest + 1, mustWait);
      return upper && !(lower && goesBefore(lower, upper)) ? upper : lower;
    });
  }

  unpark(key: Digest): void {
    this.database.use(() => this.#lanes.unpark(key));
  }

  /** Lends the first value of a lane, unless that has moved to another level. */
  take(lane: Lane): Loan | undefined {
    return this.#change(() => {
      const id = lane.head;
      const node = this.#nodes.get(id);
      this.#lanes.shift(lane);
      if (!count(this.#inLanes, lane.level, -1)) this.#lanes.forget(lane.level);
      if (node) return this.#lend(node);
      if (this.#vacated.has(lane.level)) count(this.#vacated, lane.level, -1);
      this.#nodes.remove(id);
      return undefined;
    });
  }

  end(loan: Loan, outcome: Outcome): void {
    this.#change(() => {
      this.#endLoan(loan);
      const isDone = outcome === 'completed' ? loan.marked : outcome === 'completed without results';
      if (isDone) this.#finish(loan.id, loan.digest);
    });
  }

  /** Tells whether the key is known. */
  mark(digest: Digest): boolean {
    return this.#change(() => {
      const id = this.#newlyTaken.get(digest) ?? this.#idWithinReach(digest);
      if (id === undefined) return false;
      const loan = this.#loans.get(id);
      if (loan) loan.marked = true;
      else if (this.#newlyTaken.has(digest) || this.#takenTable.get(id) === this.#totals.run)
        this.#finish(id, digest);
      else this.#nodes.setMarked(id);
      return true;
    });
  }

  #idWithinReach(digest: Digest): number | undefined {
    const sighting = this.#seen.get(digest);
    return sighting && sighting[1] <= this.#totals.maxDepth ? sighting[0] : undefined;
  }

  #change<V>(action: () => V): V {
    const result = this.database.use(action);
    if (++this.#changes >= MOST_CHANGES || this.#marks >= MOST_MARKS || this.#nodes.bytes >= MOST_BYTES)
      this.database.commit();
    return result;
  }

  /** Without a `value`, the key has been seen, and keeps the one that it has. */
  #reach(digest: Digest, depth: number, value: Packed | undefined): void {
    const { maxDepth, sorted } = this.#totals;
    const sighting = this.#seen.get(digest);
    if (!sighting) return this.#make(digest, depth, value as Packed, false);
    const [id, oldDepth] = sighting;
    if (depth >= oldDepth || maxDepth === Infinity) return;
    this.#links.becameShallower(digest, depth);
    const node = this.#nodes.get(id);
    if (node && !this.#newlyTaken.has(digest) && !this.#takenTable.doesExist(id)) {
      // A line cannot let go of a node in its middle, so a new node takes over. The search would have
      // met the key here first, so this is the value that it would visit.
      this.#make(digest, depth, value ?? node.value, node.marked);
      if (oldDepth <= maxDepth) this.#totals.pending--;
      if (oldDepth > maxDepth || id >= sorted) return this.#nodes.remove(id);
      this.#nodes.setMoved(id);
      return void count(this.#vacated, oldDepth, 1);
    }
    this.#seen.set(digest, [id, depth]);
    if (node) this.#nodes.setDepth(id, depth);
    const loan = this.#loans.get(id);
    if (!loan) return;
    count(this.#loansByLevel, loan.depth, -1);
    count(this.#loansByLevel, (loan.depth = depth), 1);
  }

  #make(digest: Digest, depth: number, value: Packed, marked: boolean): void {
    const id = this.#totals.nodes++;
    this.#nodes.add({ id, digest, value, depth, marked });
    this.#seen.set(digest, [id, depth]);
    if (depth <= this.#totals.maxDepth) this.#totals.pending++;
  }

  /** Users' code, which ran since the node was read, may have found a shorter way to it. */
  #isCurrent({ id, depth }: Node): boolean {
    return this.#totals.maxDepth === Infinity || this.#nodes.get(id)?.depth === depth;
  }

  #passUnsorted(): void {
    const left = this.#leftUpTo;
    if (left < 0) return void this.#totals.sorted++;
    this.#takenTable.removeSync(left);
    this.#findLeft(left - 1);
  }

  #enterLane(node: Node, key: Digest, rank: number, atFront: boolean): void {
    const level = this.#levelOf(node);
    this.#lanes.add(node.id, key, level, rank, atFront);
    count(this.#inLanes, level, 1);
  }

  #levelOf({ depth }: Node): number {
    return this.#totals.maxDepth < Infinity ? depth : 0;
  }

  /**
   * Vacated places are cleared as their turns come. By rank that may be last of all, so a level that has
   * nothing else must not hold back those below it.
   */
  #isSkipped(level: number): boolean {
    return this.#lanes.byRank && this.#vacated.get(level) === this.#inLanes.get(level);
  }

  #firstAt(level: number, mustWait: (lane: Lane) => boolean): Lane | undefined {
    if (!this.#inLanes.has(level)) return undefined;
    let lane: Lane | undefined;
    while ((lane = this.#lanes.first(level)) && mustWait(lane)) this.#lanes.park(lane);
    return lane;
  }

  /** The newest first, since each goes to the front of its line. */
  #findLeft(upTo: number): void {
    const [id = -1] = upTo < 0 ? [] : this.#takenTable.getKeys({ start: upTo, reverse: true, limit: 1 });
    this.#leftUpTo = id;
  }

  #lend({ id, digest, value, depth, marked }: Node): Loan {
    const loan = { id, digest, value, depth, marked, batches: 0 };
    this.#newlyTaken.set(digest, id);
    this.#taken++;
    this.#loans.set(id, loan);
    count(this.#loansByLevel, this.#levelOf(loan), 1);
    return loan;
  }

  #endLoan(loan: Loan): void {
    this.#loans.delete(loan.id);
    count(this.#loansByLevel, this.#levelOf(loan), -1);
  }

  #untake(id: number, digest: Digest): void {
    if (!this.#newlyTaken.delete(digest)) this.#takenTable.removeSync(id);
    this.#taken--;
  }

  #finish(id: number, digest: Digest): void {
    this.#untake(id, digest);
    this.#nodes.remove(id);
    this.#totals.pending--;
    this.#totals.finished++;
    this.#marks++;
  }

  #flush(): void {
    const totals = this.#totals;
    this.#nodes.flush();
    this.#seen.flush();
    this.#lanes.flush();
    for (const id of this.#newlyTaken.values()) this.#takenTable.putSync(id, totals.run);
    // New maps, because V8 keeps what has passed through an old one until its next full collection.
    this.#newlyTaken = new Map();
    this.#loans = new Map(this.#loans);
    this.#totalsTable.putSync('totals', { ...totals, turns: this.#lanes.turns, levels: [...this.#inLanes] });
    this.#marks = this.#changes = 0;
  }
}

/** Changes a count, drops it at 0, and returns it. */
function count(counts: Map<number, number>, key: number, by: number): number {
  const sum = (counts.get(key) ?? 0) + by;
  if (sum) counts.set(key, sum);
  else counts.delete(key);
  return sum;
}
