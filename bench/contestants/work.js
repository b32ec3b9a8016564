// The work that the contestants share, and the check of its result.

export const LIMIT = 16;

export function* values(count) {
  for (let i = 0; i < count; i++) yield i;
}

export async function* asyncValues(count) {
  for (let i = 0; i < count; i++) yield i;
}

export const task = async (x) => x + 1;

/** Takes the results, which must be 1 to `count`, each once. */
export class Tally {
  count = 0;
  sum = 0;
  inOrder = true;

  add = (result) => {
    this.sum += result;
    if (result !== ++this.count) this.inOrder = false;
  };

  check(count, ordered = false) {
    if (this.count !== count || this.sum !== (count * (count + 1)) / 2 || (ordered && !this.inOrder)) {
      throw new Error(
        `Wrong result: ${this.count} values that sum to ${this.sum}, in order: ${this.inOrder}`,
      );
    }
  }
}

/** Turns `prepare(params) => (count, add) => promise` into a contestant whose result is checked. */
export const checked =
  (prepare, ordered = false) =>
  async (params) => {
    const run = await prepare(params);
    const { count = 100_000 } = params;
    return async () => {
      const tally = new Tally();
      await run(count, tally.add);
      tally.check(count, ordered);
    };
  };
