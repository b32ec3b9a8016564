import type { Database, Table } from './database.js';
import { type Digest, DIGEST_LENGTH } from './digest.js';
import type { Packed } from './values.js';

/** A stored value that is not done. Ids count up from 0, in order of arrival. */
export interface Node {
  readonly id: number;
  readonly digest: Digest;
  readonly value: Packed;
  depth: number;
  /** Whether `done` has been called for it. */
  marked: boolean;
}

/** Neighbours mostly come and go together, and one write for all of them costs little more than for one. */
const IN_A_ROW = 32;
/** A longer value has an entry of its own, so that it is not written again whenever a neighbour changes. */
const LONGEST_IN_ROW = 400;

/** A row has a header for each node, and then the values. These are the offsets in a header. */
const enum Field {
  Flags = 0,
  Depth = 1,
  Next = 5,
  ValueStart = 11,
  ValueEnd = 13,
  Digest = 15,
}
const HEADER_BYTES = Field.Digest + DIGEST_LENGTH;
const ID_BYTES = 6;

const enum Flag {
  /** Its place is in use. */
  Exists = 1,
  /** It is only there to keep a line in one piece. */
  Moved = 2,
  Marked = 4,
  Text = 8,
  Long = 16,
}

interface Row {
  bytes: Buffer;
  length: number;
  changed: boolean;
}

const headerOf = (id: number): number => (id % IN_A_ROW) * HEADER_BYTES;

/** The nodes by id. The rows that are used stay in memory until the commit. */
export class Nodes {
  /** The size of what waits for the commit. */
  bytes = 0;
  readonly #table: Table<number, Buffer>;
  readonly #longValues: Table<number, Buffer>;
  readonly #rows = new Map<number, Row>();

  constructor(database: Database) {
    this.#table = database.table('nodes', 'binary');
    this.#longValues = database.table('long values', 'binary');
  }

  add({ id, digest, value, depth, marked }: Node): void {
    const row = this.#rowToChange(id);
    const at = headerOf(id);
    const isText = typeof value === 'string';
    const size = Buffer.byteLength(value);
    const isLong = size > LONGEST_IN_ROW;
    const start = row.length;
    if (isLong) {
      this.#longValues.putSync(id, Buffer.from(value));
      this.bytes += size;
    } else {
      row.length += size;
      if (row.length > row.bytes.length) this.#grow(row);
      if (isText) row.bytes.write(value, start);
      else row.bytes.set(value, start);
    }
    const { bytes } = row;
    bytes[at] =
      Flag.Exists | (marked ? Flag.Marked : 0) | (isText ? Flag.Text : 0) | (isLong ? Flag.Long : 0);
    bytes.writeUInt32LE(depth, at + Field.Depth);
    bytes.writeUInt16LE(start, at + Field.ValueStart);
    bytes.writeUInt16LE(row.length, at + Field.ValueEnd);
    bytes.write(digest, at + Field.Digest, 'latin1');
  }

  /** Gives nothing for a node that has been removed or has moved. */
  get(id: number): Node | undefined {
    const { bytes } = this.#row(id);
    const at = headerOf(id);
    const flags = bytes[at] as number;
    if (!(flags & Flag.Exists) || flags & Flag.Moved) return undefined;
    const source = flags & Flag.Long ? (this.#longValues.get(id) as Buffer) : bytes;
    const start = source === bytes ? bytes.readUInt16LE(at + Field.ValueStart) : 0;
    const end = source === bytes ? bytes.readUInt16LE(at + Field.ValueEnd) : source.length;
    return {
      id,
      digest: bytes.toString('latin1', at + Field.Digest, at + HEADER_BYTES),
      value:
        flags & Flag.Text ? source.toString('utf8', start, end) : Buffer.from(source.subarray(start, end)),
      depth: bytes.readUInt32LE(at + Field.Depth),
      marked: !!(flags & Flag.Marked),
    };
  }

  /** The id of the node behind it in its line. It must not be the last. */
  next(id: number): number {
    return this.#row(id).bytes.readUIntLE(headerOf(id) + Field.Next, ID_BYTES);
  }

  setNext(id: number, next: number): void {
    this.#rowToChange(id).bytes.writeUIntLE(next, headerOf(id) + Field.Next, ID_BYTES);
  }

  setDepth(id: number, depth: number): void {
    this.#rowToChange(id).bytes.writeUInt32LE(depth, headerOf(id) + Field.Depth);
  }

  /** Does nothing to one that has been removed. */
  setMarked(id: number): void {
    this.#setFlag(id, Flag.Marked);
  }

  setMoved(id: number): void {
    this.#setFlag(id, Flag.Moved);
  }

  remove(id: number): void {
    const { bytes } = this.#rowToChange(id);
    if ((bytes[headerOf(id)] as number) & Flag.Long) this.#longValues.removeSync(id);
    bytes[headerOf(id)] = 0;
  }

  flush(): void {
    for (const [number, { bytes, length, changed }] of this.#rows) {
      if (!changed) continue;
      let inUse = false;
      for (let i = 0; i < IN_A_ROW; i++) inUse ||= bytes[headerOf(i)] !== 0;
      if (inUse) this.#table.putSync(number, bytes.subarray(0, length));
      else this.#table.removeSync(number);
    }
    this.#rows.clear();
    this.bytes = 0;
  }

  #setFlag(id: number, flag: Flag): void {
    const flags = this.#row(id).bytes[headerOf(id)];
    if (flags) this.#rowToChange(id).bytes[headerOf(id)] = flags | flag;
  }

  #row(id: number): Row {
    const number = Math.floor(id / IN_A_ROW);
    let row = this.#rows.get(number);
    if (row) return row;
    const bytes = this.#table.get(number) ?? Buffer.alloc(IN_A_ROW * HEADER_BYTES);
    this.#rows.set(number, (row = { bytes, length: bytes.length, changed: false }));
    this.bytes += bytes.length;
    return row;
  }

  #rowToChange(id: number): Row {
    const row = this.#row(id);
    row.changed = true;
    return row;
  }

  #grow(row: Row): void {
    const bytes = Buffer.allocUnsafe(3 * row.length);
    row.bytes.copy(bytes);
    this.bytes += bytes.length - row.bytes.length;
    row.bytes = bytes;
  }
}
