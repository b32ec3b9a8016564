import type { Database, Table } from './database.js';
import { Lane, LANE_BYTES } from './lane.js';

/** As many as fit in a page. When keys take turns nearly every lane changes, and a write for each would be slow. */
const IN_A_ROW = 50;

/** The lanes that are on the heap, and their copies on disk. */
export class OpenLanes {
  readonly byName = new Map<string, Lane>();
  readonly #table: Table<number, Buffer>;
  /** By slot, without gaps. */
  readonly #slots: Lane[] = [];
  readonly #rows: Buffer[] = [];
  readonly #changedRows = new Set<number>();

  constructor(database: Database) {
    this.#table = database.table('open lanes', 'binary');
    for (const { value } of this.#table.getRange())
      for (let at = 0; at < value.length; at += LANE_BYTES) this.add(Lane.read(value, at));
  }

  add(lane: Lane): void {
    this.byName.set(lane.name, lane);
    lane.slot = this.#slots.push(lane) - 1;
    this.changed(lane);
  }

  changed(lane: Lane): void {
    lane.changed = true;
    this.#changedRows.add(Math.floor(lane.slot / IN_A_ROW));
  }

  remove(lane: Lane): void {
    const last = this.#slots.pop() as Lane;
    this.byName.delete(lane.name);
    this.changed(last);
    this.changed(lane);
    if (last !== lane) this.#slots[(last.slot = lane.slot)] = last;
  }

  flush(): void {
    for (const row of this.#changedRows) {
      const lanes = this.#slots.slice(row * IN_A_ROW, (row + 1) * IN_A_ROW);
      const bytes = (this.#rows[row] ??= Buffer.alloc(IN_A_ROW * LANE_BYTES));
      for (const lane of lanes) {
        if (lane.changed) lane.write(bytes, (lane.slot % IN_A_ROW) * LANE_BYTES);
        lane.changed = false;
      }
      if (lanes.length) this.#table.putSync(row, bytes.subarray(0, lanes.length * LANE_BYTES));
      else this.#table.removeSync(row);
    }
    this.#changedRows.clear();
  }
}
