import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { collect, expandBounded, fromPull } from 'rx-sluice';
import { openFrontier } from 'rx-sluice/lmdb';
import { afterAll, onTestFinished } from 'vitest';

/** Gives paths for stores, in memory where the system allows, since every commit waits for the disk. */
export function useStorePaths(): () => string {
  const root = mkdtempSync(join(existsSync('/dev/shm') ? '/dev/shm' : tmpdir(), 'rx-sluice-'));
  let count = 0;
  afterAll(() => rmSync(root, { recursive: true, force: true }));
  return () => join(root, `store-${count++}`);
}

/** Opens a frontier that is closed when the test ends, however it does. */
export async function open<T>(path: string) {
  const frontier = await openFrontier<T>(path);
  onTestFinished(() => frontier.close().catch(() => {}));
  return frontier;
}

export const same = <T>(value: T) => value;

/** Runs a search whose task gives back its value, and resolves with the results. */
export function search(
  frontier,
  seeds,
  options = {},
  task: (value, context) => unknown = (value) => [value],
  limit: unknown = 1,
) {
  const stage = expandBounded(limit, task, { children: () => [], distinctBy: same, frontier, ...options });
  return collect(fromPull(seeds).pipe(stage as never));
}

/** `children` for a graph given as an object. */
export const linksOf = (graph: Record<string, unknown[]>) => (_result, value) => graph[value] ?? [];
