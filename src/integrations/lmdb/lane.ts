import { type Digest, DIGEST_LENGTH } from './digest.js';

/** Nodes of one rank, each pointing to the next. So a change touches pages near those of its neighbours in time. */
export type Line = [rank: number, head: number, tail: number];

export const LANE_BYTES = DIGEST_LENGTH + 7 * 8;

export function nameOf(key: Digest, level: number): string {
  return level ? key + level : key;
}

export function goesBefore(a: Lane, b: Lane): boolean {
  return a.major === b.major ? a.minor < b.minor : a.major < b.major;
}

/** The waiting values of one key at one level, as a line for each rank. */
export class Lane {
  /** Its place in its level's heap, or -1. */
  place = -1;
  /** Its place in the table of open lanes, or -1. */
  slot = -1;
  /** Whether that table has yet to learn of a change. */
  changed = false;
  readonly name: string;

  constructor(
    readonly key: Digest,
    readonly level: number,
    /** The line of the highest rank. The others are only on disk. */
    public best: Line,
    public otherLines: number,
    /** These two say where it stands among the lanes of its level. The lowest goes first. */
    public major: number,
    public minor: number,
  ) {
    this.name = nameOf(key, level);
  }

  static read(bytes: Buffer, at = 0): Lane {
    const field = (i: number): number => bytes.readDoubleLE(at + DIGEST_LENGTH + 8 * i);
    const key = bytes.toString('latin1', at, at + DIGEST_LENGTH);
    return new Lane(key, field(0), [field(1), field(2), field(3)], field(4), field(5), field(6));
  }

  get rank(): number {
    return this.best[0];
  }

  get head(): number {
    return this.best[1];
  }

  write(bytes: Buffer = Buffer.allocUnsafe(LANE_BYTES), at = 0): Buffer {
    const { best } = this;
    at += bytes.write(this.key, at, 'latin1');
    for (const field of [this.level, best[0], best[1], best[2], this.otherLines, this.major, this.minor])
      at = bytes.writeDoubleLE(field, at);
    return bytes;
  }
}
