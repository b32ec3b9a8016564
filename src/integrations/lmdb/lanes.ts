import { Heap } from '../../core/heap.js';
import { MOST_OPEN_LANES } from './bounds.js';
import type { Database, Table } from './database.js';
import type { Digest } from './digest.js';
import { goesBefore, Lane, type Line, nameOf } from './lane.js';
import type { Nodes } from './nodes.js';
import { OpenLanes } from './open-lanes.js';

interface Level {
  readonly ready: Heap<Lane>;
  /** Its first lane on the shelf: `null` if there is none, and `undefined` if that has to be looked up. */
  shelved: Lane | null | undefined;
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
  readonly #shelvedTable: Table<string, Buffer>;
  readonly #shelf: Table<(number | string)[], Buffer>;
  readonly #lines: Table<(string | number)[], Line>;
  readonly #open: OpenLanes;
  readonly #levels = new Map<number, Level>();
  /** Open lanes that are out of the order for now, by key. */
  readonly #parked = new Map<Digest, Set<Lane>>();

  constructor(database: Database, nodes: Nodes) {
    this.#nodes = nodes;
    this.#open = new OpenLanes(database);
    this.#shelvedTable = database.table('shelved lanes', 'binary');
    this.#shelf = database.table('shelf', 'binary');
    this.#lines = database.table('lines');
  }

  /** Puts every open lane in the order, for a new run. */
  load(): void {
    this.#levels.clear();
    this.#parked.clear();
    for (const lane of this.#open.byName.values()) this.#level(lane.level).ready.push(lane);
  }

  add(id: number, key: Digest, level: number, rank: number, atFront: boolean): void {
    const name = nameOf(key, level);
    const alone: Line = [rank, id, id];
    let lane = this.#open.byName.get(name) ?? this.#findShelved(name, level);
    if (!lane) {
      lane = new Lane(key, level, alone, 0, 0, this.turns++);
      this.#open.add(lane);
    } else if (rank === lane.rank) {
      this.#join(lane.best, id, atFront);
    } else if (rank > lane.rank) {
      this.#lines.putSync([name, descending(lane.rank)], lane.best);
      lane.otherLines++;
      lane.best = alone;
    } else {
      const line = this.#lines.get([name, descending(rank)]);
      if (line) this.#join(line, id, atFront);
      else lane.otherLines++;
      this.#lines.putSync([name, descending(rank)], line ?? alone);
    }
    this.#open.changed(lane);
    // Only a new first value can change the lane's place, or be a reason to end its parking.
    if (lane.head === id || (lane.place < 0 && !this.#parked.get(key)?.has(lane))) this.#place(lane);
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
  shift(lane: Lane): void {
    if (lane.head !== lane.best[2]) lane.best[1] = this.#nodes.next(lane.head);
    else if (lane.otherLines) this.#promoteLine(lane);
    else return this.#close(lane);
    this.#toBack(lane);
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
    this.#open.flush();
  }

  #level(level: number): Level {
    let state = this.#levels.get(level);
    if (state) return state;
    state = { ready: new Heap(goesBefore, (lane, place) => (lane.place = place)), shelved: undefined };
    this.#levels.set(level, state);
    return state;
  }

  #join(line: Line, id: number, atFront: boolean): void {
    if (atFront) this.#nodes.setNext(id, line[1]);
    else this.#nodes.setNext(line[2], id);
    line[atFront ? 1 : 2] = id;
  }

  #promoteLine(lane: Lane): void {
    for (const { value } of this.#lines.getRange({ start: [lane.name], limit: 1 })) lane.best = value;
    this.#lines.removeSync([lane.name, descending(lane.rank)]);
    lane.otherLines--;
  }

  #toBack(lane: Lane): void {
    this.#leaveOrder(lane);
    lane.major = 0;
    lane.minor = this.turns++;
    this.#open.changed(lane);
    this.#place(lane);
  }

  #place(lane: Lane): void {
    this.#leaveOrder(lane);
    if (this.byRank) [lane.major, lane.minor] = [descending(lane.rank), lane.head];
    if (this.#open.byName.size > MOST_OPEN_LANES) this.#shelve(lane);
    else this.#level(lane.level).ready.push(lane);
  }

  #leaveOrder(lane: Lane): void {
    if (lane.place >= 0) this.#level(lane.level).ready.removeAt(lane.place);
    lane.place = -1;
    const parked = this.#parked.size ? this.#parked.get(lane.key) : undefined;
    if (parked?.delete(lane) && !parked.size) this.#parked.delete(lane.key);
  }

  #close(lane: Lane): void {
    this.#leaveOrder(lane);
    this.#open.remove(lane);
  }

  #shelve(lane: Lane): void {
    const state = this.#level(lane.level);
    const bytes = lane.write();
    this.#close(lane);
    this.#shelvedTable.putSync(lane.name, bytes);
    this.#shelf.putSync([lane.level, lane.major, lane.minor, lane.name], bytes);
    if (state.shelved === null || (state.shelved && goesBefore(lane, state.shelved))) state.shelved = lane;
  }

  #firstShelved(level: number): Lane | null {
    const state = this.#level(level);
    if (state.shelved !== undefined) return state.shelved;
    const [first] = this.#shelf.getRange({ start: [level], end: [level + 1], limit: 1 });
    return (state.shelved = first ? Lane.read(first.value) : null);
  }

  #findShelved(name: string, level: number): Lane | undefined {
    const row = this.#level(level).shelved === null ? undefined : this.#shelvedTable.get(name);
    return row && this.#unshelve(Lane.read(row));
  }

  #unshelve(lane: Lane): Lane {
    const state = this.#level(lane.level);
    this.#shelvedTable.removeSync(lane.name);
    this.#shelf.removeSync([lane.level, lane.major, lane.minor, lane.name]);
    if (state.shelved?.name === lane.name) state.shelved = undefined;
    this.#open.add(lane);
    return lane;
  }
}
