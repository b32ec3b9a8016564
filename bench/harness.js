// What the suites share: running contestants in their own processes, and reporting.
import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

const CHILD = fileURLToPath(new URL('child.js', import.meta.url));

export const median = (numbers) => numbers.toSorted((a, b) => a - b)[numbers.length >> 1];

/**
 * Runs one contestant in a fresh process. `suite` is the URL of a module, and `group` the name of
 * its export that maps each contestant's name to `async (params) => run`. Only `run` is timed, so
 * a contestant imports and prepares first. `run` throws if its result is wrong.
 *
 * Resolves with the median time of `runs` runs after `warmups` more (fewer of each once they
 * have taken 700 ms), the process's peak resident memory in MB, and what the last run returned.
 */
export async function measure(suite, group, name, { params = {}, warmups = 5, runs = 9, flags = [] } = {}) {
  const job = JSON.stringify({ suite, group, name, params, warmups, runs });
  const { stdout } = await promisify(execFile)(process.execPath, ['--expose-gc', ...flags, CHILD, job]);
  const { times, peakMb, result } = JSON.parse(stdout.trimEnd().split('\n').at(-1));
  return { ms: median(times), peakMb, result };
}

/** A contestant this slow, and ten times as slow as the leader, is measured only twice. */
const FAR_BEHIND_MS = 300;

/**
 * Measures the contestants in turns, `rounds` times over. A shared machine only ever slows a round
 * down, so this resolves with each one's fastest round, and the `spread` from it to the slowest.
 */
export async function contest(suite, group, names, { rounds = 9, ...options } = {}) {
  const samples = new Map(names.map((name) => [name, []]));
  const best = (name) => samples.get(name).reduce((a, b) => (b.ms < a.ms ? b : a));
  for (let round = 0; round < rounds; round++) {
    const tooSlow =
      round < 2 ? Infinity : Math.max(FAR_BEHIND_MS, 10 * Math.min(...names.map((name) => best(name).ms)));
    for (const name of names) {
      if (round < 2 || best(name).ms < tooSlow)
        samples.get(name).push(await measure(suite, group, name, options));
    }
  }
  return Object.fromEntries(
    names.map((name) => {
      const slowest = Math.max(...samples.get(name).map(({ ms }) => ms));
      return [name, { ...best(name), spread: slowest / best(name).ms - 1 }];
    }),
  );
}

/** Prints a Markdown table. */
export function table(header, rows) {
  const widths = header.map((_, i) => Math.max(...[header, ...rows].map((row) => String(row[i]).length)));
  const line = (row) => `| ${row.map((cell, i) => String(cell).padEnd(widths[i])).join(' | ')} |`;
  console.log(
    ['', line(header), line(widths.map((width) => '-'.repeat(width))), ...rows.map(line), ''].join('\n'),
  );
}

/** Prints a contest's results, fastest first, with each time as a multiple of `base`'s. */
export function standings(title, results, base) {
  const rows = Object.entries(results)
    .sort(([, a], [, b]) => a.ms - b.ms)
    .map(([name, { ms, spread }]) => [
      name,
      ms.toFixed(1),
      `${(ms / results[base].ms).toFixed(2)}x`,
      `${(spread * 100).toFixed(0)}%`,
    ]);
  table([title, 'ms', `time / ${base}`, 'spread'], rows);
}

/** The time of the fastest contestant that is not among `except`. */
export function fastest(results, ...except) {
  return Math.min(...Object.entries(results).flatMap(([name, { ms }]) => (except.includes(name) ? [] : ms)));
}

export const targets = [];

/** Records and prints whether a figure meets its target. Any miss makes the run exit non-zero. */
export function target(what, value, { atLeast = -Infinity, atMost = Infinity }) {
  const met = value >= atLeast && value <= atMost;
  const goal = atLeast > -Infinity ? `at least ${atLeast}` : `at most ${atMost}`;
  const line = `${met ? 'met   ' : 'MISSED'} ${what}: ${Number(value.toPrecision(3))} (${goal})`;
  targets.push({ met, line });
  console.log(line);
}

/** The live heap in MB. */
export function heapAfterGc() {
  globalThis.gc();
  globalThis.gc();
  return process.memoryUsage().heapUsed / 2 ** 20;
}
