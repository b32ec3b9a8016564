import { distinct } from 'rxjs';
import { collect, fromPull, mergeBounded } from 'rx-sluice';
import { fromLines } from 'rx-sluice/node';

export async function uniqueLines(files: Iterable<string>): Promise<string[]> {
  const lines = fromPull(files).pipe(mergeBounded(8, (file) => fromLines(file)));
  return (await collect(lines.pipe(distinct()))).sort();
}
