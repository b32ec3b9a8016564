import { Heap } from '../../core/heap.js';
import type { Database, Table } from './database.js';
import type { Digest } from './digest.js';
import type { Node, Nodes } from './nodes.js';

/** With more lanes than this on the heap, each one that is used goes to the shelf afterwards. */
const MOST_OPEN = 4096;

/** Nodes of one rank, each pointing to the next. So a change touches pages near those of its neighbours in time. */
type Line = [rank: number, head: number, tail: number];

/** Where a lane stands among those of its level: the lowest goes first. */
type Order = [major: number, minor: number];

type Row = [key: Digest, level: number, best: Line, otherLines: number, order: Order];

/** The waiting values of one key at one level, as a line for each rank. */
export class Lane {
  /** Its place in its level's heap, or -1. */
  place = -1;
  /** Whether the table of open lanes has it. */
  listed = false;
  readonly name: string;

  constructor(
    readonly key: Digest,
    readonly level: number,
    /** The line of the highest rank. The others are only on disk. */
    public best: Line,
    public otherLines: number,
    public order: Order,
  ) {
    this.name = nameOf(key, level);
  }

  get rank(): number {
    return this.best[0];
  }

  get head(): number {
    return this.best[1];
  }

  get row(): Row {
    return [this.key, this.level, this.best, this.otherLines, this.order];
  }
}

interface Level {
  readonly ready: Heap<Lane>;
  /** Its first lane on the shelf: `null` if there is none, and `undefined` if that has to be looked up. */
  shelved: Lane | null | undefined;
}

function nameOf(key: Digest, level: number): string {
  return level ? key + level : key;
}

export function goesBefore({ order: a }: Lane, { order: b }: Lane): boolean {
  return a[0] === b[0] ? a[1] < b[1] : a[0] < b[0];
}

/** Turns a rank into a key that sorts the highest first. It never gives -0, which lmdb sorts apart from 0. */
function descending(rank: number): number {
  return 0 - rank;
}

/**
 * The order in which stored values start. A lane is open, which is to say on the heap, or else on the
 * shelf, an index on disk in the same order. So finding the next value costs the same however many
 * values one key has, and the heap stays the same however many keys there are.
 */
export class Lanes {
  /** Whether lanes go by the rank and age of their first values. Otherwise they take turns. */
  byRank = false;
  /** How many turns have been given out. */
  turns = 0;
  readonly #nodes: Nodes;
  readonly #openTable: Table<string, Row>;
  readonly #shelvedTable: Table<string, Row>;
  readonly #shelf: Table<(number | string)[], Row>;
  readonly #lines: Table<(string | number)[], Line>;
  readonly #open = new Map<string, Lane>();
  readonly #changed = new Set<Lane>();
  readonly #levels = new Map<number, Level>();
  /** Open lanes that are out of the order for now, by key. */
  readonly #parked = new Map<Digest, Set<Lane>>();

  constructor(database: Database, nodes: Nodes) {
    this.#nodes = nodes;
    this.#openTable = database.table('open lanes');
    this.#shelvedTable = database.table('shelved lanes');
    this.#shelf = database.table('shelf');
    this.#lines = database.table('lines');
  }

  /** Starts afresh from the tables, with nothing parked. */
  load(): void {
    this.flush();
    for (const map of [this.#open, this.#levels, this.#parked]) map.clear();
    for (const { value } of this.#openTable.getRange()) {
      const lane = new Lane(...value);
      lane.listed = true;
      this.#open.set(lane.name, lane);
      this.#level(lane.level).ready.push(lane);
    }
  }

  add(node: Node, key: Digest, level: number, rank: number, atFront: boolean): void {
    const name = nameOf(key, level);
    const alone: Line = [rank, node.id, node.id];
    let lane = this.#open.get(name) ?? this.#findShelved(name, level);
    if (!lane) {
      lane = new Lane(key, level, alone, 0, [0, this.turns++]);
      this.#open.set(name, lane);
    } else if (rank === lane.rank) {
      this.#join(lane.best, node, atFront);
    } else if (rank > lane.rank) {
      this.#lines.putSync([name, descending(lane.rank)], lane.best);
      lane.otherLines++;
      lane.best = alone;
    } else {
      const line = this.#lines.get([name, descending(rank)]);
      if (line) this.#join(line, node, atFront);
      else lane.otherLines++;
      this.#lines.putSync([name, descending(rank)], line ?? alone);
    }
    this.#changed.add(lane);
    // Only a new first value can change the lane's place, or be a reason to end its parking.
    if (lane.head === node.id || (lane.place < 0 && !this.#parked.get(key)?.has(lane))) this.#place(lane);
  }

  /** The lane of this level that is next, apart from those that are parked. */
  first(level: number): Lane | undefined {
    const state = this.#level(level);
    const open = state.ready.peek();
    const shelved = this.#firstShelved(level);
    if (!shelved || (open && !goesBefore(shelved, open))) return open;
    state.ready.push(this.#unshelve(shelved));
    return shelved;
  }

  /** Removes the first node of an open lane. */
  shift(lane: Lane): Node {
    const node = this.#nodes.get(lane.head) as Node;
    if (node.id !== lane.best[2]) lane.best[1] = node.next;
    else if (lane.otherLines) this.#promoteLine(lane);
    else {
      this.#close(lane);
      return node;
    }
    this.#toBack(lane);
    return node;
  }

  park(lane: Lane): void {
    this.#leaveOrder(lane);
    this.#parked.set(lane.key, (this.#parked.get(lane.key) ?? new Set<Lane>()).add(lane));
  }

  unpark(key: Digest): void {
    for (const lane of this.#parked.get(key) ?? []) this.#toBack(lane);
  }

  /** No value waits at this level any more. */
  forget(level: number): void {
    if (level > 0) this.#levels.delete(level);
  }

  flush(): void {
    for (const lane of this.#changed) {
      this.#openTable.putSync(lane.name, lane.row);
      lane.listed = true;
    }
    this.#changed.clear();
  }

  #level(level: number): Level {
    let state = this.#levels.get(level);
    if (state) return state;
    state = { ready: new Heap(goesBefore, (lane, place) => (lane.place = place)), shelved: undefined };
    this.#levels.set(level, state);
    return state;
  }

  #join(line: Line, node: Node, atFront: boolean): void {
    const before = atFront ? node : (this.#nodes.get(line[2]) as Node);
    before.next = atFront ? line[1] : node.id;
    this.#nodes.put(before);
    line[atFront ? 1 : 2] = node.id;
  }

  #promoteLine(lane: Lane): void {
    for (const { value } of this.#lines.getRange({ start: [lane.name], limit: 1 })) lane.best = value;
    this.#lines.removeSync([lane.name, descending(lane.rank)]);
    lane.otherLines--;
  }

  #toBack(lane: Lane): void {
    this.#leaveOrder(lane);
    lane.order = [0, this.turns++];
    this.#changed.add(lane);
    this.#place(lane);
  }

  #place(lane: Lane): void {
    this.#leaveOrder(lane);
    if (this.byRank) lane.order = [descending(lane.rank), lane.head];
    if (this.#open.size > MOST_OPEN) this.#shelve(lane);
    else this.#level(lane.level).ready.push(lane);
  }

  #leaveOrder(lane: Lane): void {
    if (lane.place >= 0) this.#level(lane.level).ready.removeAt(lane.place);
    lane.place = -1;
    const parked = this.#parked.get(lane.key);
    if (parked?.delete(lane) && !parked.size) this.#parked.delete(lane.key);
  }

  #close(lane: Lane): void {
    this.#leaveOrder(lane);
    this.#open.delete(lane.name);
    this.#changed.delete(lane);
    if (lane.listed) this.#openTable.removeSync(lane.name);
    lane.listed = false;
  }

  #shelve(lane: Lane): void {
    const state = this.#level(lane.level);
    this.#close(lane);
    this.#shelvedTable.putSync(lane.name, lane.row);
    this.#shelf.putSync([lane.level, ...lane.order, lane.name], lane.row);
    if (state.shelved === null || (state.shelved && goesBefore(lane, state.shelved))) state.shelved = lane;
  }

  #firstShelved(level: number): Lane | null {
    const state = this.#level(level);
    if (state.shelved !== undefined) return state.shelved;
    const [first] = this.#shelf.getRange({ start: [level], end: [level + 1], limit: 1 });
    return (state.shelved = first ? new Lane(...first.value) : null);
  }

  #findShelved(name: string, level: number): Lane | undefined {
    const row = this.#level(level).shelved === null ? undefined : this.#shelvedTable.get(name);
    return row && this.#unshelve(new Lane(...row));
  }

  #unshelve(lane: Lane): Lane {
    const state = this.#level(lane.level);
    this.#shelvedTable.removeSync(lane.name);
    this.#shelf.removeSync([lane.level, ...lane.order, lane.name]);
    if (state.shelved?.name === lane.name) state.shelved = undefined;
    this.#open.set(lane.name, lane);
    this.#changed.add(lane);
    return lane;
  }
}
