import { lstat, readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { lastValueFrom, of, reduce } from 'rxjs';
import { expandBounded } from 'rx-sluice';

interface Entry {
  path: string;
  size: number;
  /** What a folder holds. */
  inside?: string[];
}

async function inspect(path: string): Promise<Entry> {
  const stats = await lstat(path);
  if (!stats.isDirectory()) return { path, size: stats.size };
  return { path, size: 0, inside: (await readdir(path)).map((name) => join(path, name)) };
}

export function largestFiles(root: string, report: (path: string, error: unknown) => void): Promise<Entry[]> {
  return lastValueFrom(
    of(root).pipe(
      expandBounded(16, inspect, { children: (entry) => entry.inside ?? [], settle: true }),
      reduce((top: Entry[], result) => {
        if (!result.ok) report(result.input, result.error);
        if (!result.ok || result.value.inside) return top;
        return [...top, result.value].sort((a, b) => b.size - a.size).slice(0, 10);
      }, []),
    ),
  );
}
