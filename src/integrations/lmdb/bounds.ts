// What keeps the heap the same for any size of graph. None of it is part of the format.

/** A commit follows this many marks, which is all that a crash can forget. */
export const MOST_MARKS = 500;

/** What may wait in memory for a commit: steps of the store, and bytes of nodes. */
export const MOST_CHANGES = 50_000;
export const MOST_BYTES = 16 * 2 ** 20;

/** With more lanes than this on the heap, each one that is used goes to the shelf afterwards. */
export const MOST_OPEN_LANES = 4096;

/** How many values may wait on the heap for their keys or for a retry, unless `lookahead` is more. */
export const MOST_HELD = 10_000;

export const LINKS_IN_A_BATCH = 256;

/** After this many new keys, a 64th of those that wait enter the index. So about 32 times as many wait. */
export const SEEN_FOR_A_SWEEP = 3000;
