import { appendFileSync } from 'node:fs';
import { relative } from 'node:path';
import fc from 'fast-check';
import { expect } from 'vitest';

const { PROPERTY_SEED, PROPERTY_PATH, PROPERTY_SCALE, PROPERTY_TALLY } = process.env;

/** Fixed, so that `npm test` runs the same cases every time. The soak run supplies fresh ones. */
const seed = Number(PROPERTY_SEED ?? 20_240_229);
const scale = Number(PROPERTY_SCALE ?? 1);

/** True in the soak run, where a test may go further than `npm test` has time for. */
export const soaking = PROPERTY_TALLY !== undefined;

/** True when one failing case is being replayed, so that checks on a whole run's coverage do not apply. */
export const replaying = PROPERTY_PATH !== undefined;

/** A short run on a fresh seed may miss a rare kind of case by chance, and a scale of 5 makes that remote. */
export const mustReachAll = !replaying && scale >= (PROPERTY_SEED === undefined ? 1 : 5);

/**
 * Runs a property, synchronous or not, from inside a test. A failure is shrunk, and its message ends with
 * the command that replays it.
 *
 * @param runs - How many cases `npm test` runs. The soak run multiplies it.
 */
export async function check<T>(property: fc.IRawProperty<T>, runs = 100): Promise<void> {
  const { currentTestName = '', testPath = '' } = expect.getState();
  const file = relative(process.cwd(), testPath);
  const result = await fc.check(property, {
    seed,
    numRuns: replaying ? 1 : Math.ceil(runs * scale),
    ...(replaying && { path: PROPERTY_PATH, endOnFailure: true }),
  });
  if (PROPERTY_TALLY !== undefined) {
    appendFileSync(PROPERTY_TALLY, `${JSON.stringify({ file, cases: result.numRuns })}\n`);
  }
  if (!result.failed) return;

  const replay = [
    `PROPERTY_SEED=${seed}`,
    `PROPERTY_PATH=${result.counterexamplePath ?? 0}`,
    `npx vitest run --project unit ${quote(file)} -t ${quote(namePattern(currentTestName))}`,
  ].join(' ');
  throw new Error(`${fc.defaultReportMessage(result)}\n\nReplay it with:\n  ${replay}\n`, {
    cause: result.errorInstance,
  });
}

/** Vitest reports nested names joined by ` > `, and matches them joined by a space. */
function namePattern(name: string) {
  return `${name.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&').replaceAll(' > ', ' ')}$`;
}

function quote(text: string) {
  return `'${text.replaceAll("'", "'\\''")}'`;
}
