// The manual's list of the ways in which a pipeline may differ from its stock twin, and an example of each.
import { existsSync, readFileSync } from 'node:fs';
import * as rx from 'rxjs';
import { later } from './clock.js';
import type { Kit } from './kits.js';

const slots = (size: number) => ({ form: 'a number', size }) as const;
const parity = rx.groupBy((n: number) => n % 2);

/** Each is read by a slow sink, and its stock twin by a bare subscriber. */
export const EXAMPLES = {
  'Results leave as they finish': (kit) => kit.merge([kit.from([1, 2]), kit.from([3, 4])]),
  'Some operators choose by time': (kit) => kit.from([1, 2, 3]).pipe(rx.throttleTime(5)),
  'A paced notifier pauses with the data': (kit) =>
    rx.interval(2).pipe(rx.take(3), rx.takeUntil(kit.from(later(3)))),
  'Errors queue behind data': (kit) =>
    rx
      .concat(
        kit.from([1, 2, 3]),
        rx.throwError(() => new Error()),
      )
      .pipe(kit.bufferCount(2)),
  'A task that starts late misses hot values': (kit) => {
    const hot = new rx.Subject<number>();
    setTimeout(() => (hot.next(3), hot.complete()), 1);
    return kit.from([[1, 2], hot]).pipe(kit.mergeMap(slots(1), rx.identity));
  },
  'An ordered stage subscribes ahead': (kit) =>
    rx.of(1, 2, 3, 4).pipe(parity, kit.mergeMap(slots(2), rx.identity, { ordered: true })),
  'Waits can be circular': (kit) =>
    kit.from([1, 2, 3, 4]).pipe(
      parity,
      kit.mergeMap(slots(2), (group) => group.pipe(rx.count())),
    ),
  'A full queue fails': (kit) => rx.of(1, 2, 3, 4).pipe(kit.buffer(1)),
} satisfies Record<string, (kit: Kit) => rx.Observable<unknown>>;

export type Difference = keyof typeof EXAMPLES;

/** The entries of the list, with what each says of its example. */
export function listedDifferences() {
  const entries = readManual()
    .split('\n## Where results differ\n')[1]
    .split('\n## ')[0]
    .split(/^\d+\. /m)
    .slice(1);
  return entries.map((entry) => {
    const [, title, ours, stock] = /^\*\*(.+?)\.\*\*.* Ours: (.+?)\. Stock: (.+?)\./.exec(
      entry.replace(/\s+/g, ' '),
    );
    return { title, ours, stock };
  });
}

/** The soak run moves this file into a bundle, so the manual is at no fixed distance from it. */
function readManual(folder = new URL('.', import.meta.url)): string {
  const manual = new URL('docs/stock-operators.md', folder);
  return existsSync(manual) || folder.pathname === '/'
    ? readFileSync(manual, 'utf8')
    : readManual(new URL('..', folder));
}
