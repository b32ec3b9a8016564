import { watchedLines } from '../../monitor/report.js';
import type { MonitorSnapshot, StageSnapshot } from '../../monitor/snapshot.js';
import { align, count, duration, percent, plain, rounded, widthOf } from '../../monitor/text.js';

/** What one frame shows. `rates` are values a second, by stage name. */
export interface Frame {
  readonly snapshot: MonitorSnapshot;
  readonly rates: ReadonlyMap<string, number>;
}

interface Screen {
  readonly columns: number;
  readonly rows: number;
  readonly color: boolean;
}

interface Layout {
  /** The cells in a bar. */
  readonly bar: number;
  readonly longestName: number;
  readonly hides: readonly string[];
}

/** From the widest to the narrowest. The first that fits is used. */
const LAYOUTS: readonly Layout[] = [
  { bar: 10, longestName: 30, hides: [] },
  { bar: 6, longestName: 20, hides: [] },
  { bar: 6, longestName: 16, hides: ['p50', 'busy'] },
  { bar: 4, longestName: 12, hides: ['p50', 'busy'] },
  { bar: 4, longestName: 10, hides: ['p50', 'busy', 'rate'] },
  { bar: 0, longestName: 10, hides: ['p50', 'busy', 'rate'] },
  { bar: 0, longestName: 8, hides: ['p50', 'busy', 'rate', 'queue'] },
];

const BOLD_YELLOW = '\x1b[1;33m';
const DIM = '\x1b[2m';
const RESET = '\x1b[0m';

/** The count that shows a stage's progress. */
export function doneBy({ role, taken, delivered }: StageSnapshot): number {
  return role === 'consumer' ? taken : delivered;
}

/** The lines of the live table. None is as wide as the screen, so none wraps. */
export function drawTable(frame: Frame, { columns, rows, color }: Screen): string[] {
  const { snapshot } = frame;
  const width = Math.max(1, columns - 1);
  let table: string[] = [];
  for (const layout of LAYOUTS) {
    table = layOut(frame, layout);
    if (table.every((line) => widthOf(line) <= width)) break;
  }
  const body = [...table, ...watchedLines(snapshot)];
  // A line that has scrolled off the top could not be erased.
  const room = Math.max(1, rows - 2);
  if (body.length > room) body.splice(room - 1, Infinity, `… ${count(body.length - room + 1)} more`);
  const slow = snapshot.stages.findIndex(({ name }) => name === snapshot.bottleneck);
  return [...body, summary(snapshot)].map((line, i) => {
    const style = i === 0 ? DIM : slow >= 0 && i === slow + 1 && line === table[i] ? BOLD_YELLOW : '';
    return color && style ? style + clip(line, width) + RESET : clip(line, width);
  });
}

/** One line for a log. */
export function drawLine({ snapshot, rates }: Frame): string {
  const stages = snapshot.stages.map((stage) => {
    const { name, role, running, slots, queue, failed, timedOut } = stage;
    const facts = [`${rounded(rates.get(name) ?? 0)}/s`];
    if (role === 'task') facts.push(`${count(running)}/${count(slots * (stage.active || 1))} running`);
    if (queue.length) facts.push(`${count(queue.length)} queued`);
    if (failed) facts.push(`${count(failed)} failed`);
    if (timedOut) facts.push(`${count(timedOut)} timed out`);
    return `${plain(name)} ${count(doneBy(stage))} (${facts.join(', ')})`;
  });
  return [summary(snapshot), ...stages, ...watchedLines(snapshot)].join(' | ');
}

function summary({ elapsed, bottleneck, slowest }: MonitorSnapshot): string {
  if (bottleneck !== undefined) return `${duration(elapsed)}, bottleneck: ${plain(bottleneck)}`;
  return duration(elapsed) + (slowest ? `, waiting for the ${slowest}` : '');
}

function layOut({ snapshot, rates }: Frame, layout: Layout): string[] {
  const meter = (value: number, full: number, text: string): string => {
    const cells = value && Math.min(layout.bar, Math.ceil((value / full) * layout.bar));
    return `${'█'.repeat(cells)}${'░'.repeat(layout.bar - cells)} ${text}`.trimStart();
  };
  const cells: Record<string, (stage: StageSnapshot) => string> = {
    '  stage': ({ name, parent }) =>
      (name === snapshot.bottleneck ? '> ' : '  ') +
      (parent === undefined ? '' : ' ') +
      clip(plain(name), layout.longestName),
    slots: ({ role, running, slots, active }) => {
      const all = slots * (active || 1);
      return role === 'task' ? meter(running, all, `${count(running)}/${count(all)}`) : '';
    },
    // A queue with no capacity is drawn against the longest that it has been.
    queue: ({ role, queue: { length, capacity, max } }) =>
      role === 'buffer' || (role === 'task' && max)
        ? meter(length, capacity < Infinity ? capacity : max, count(length))
        : '',
    done: (stage) => count(doneBy(stage)),
    failed: ({ failed }) => (failed ? count(failed) : ''),
    'timed out': ({ timedOut }) => (timedOut ? count(timedOut) : ''),
    rate: ({ name }) => `${rounded(rates.get(name) ?? 0)}/s`,
    p50: ({ completed, taskTime }) => (completed ? duration(taskTime.p50) : ''),
    busy: ({ role, working }) => (role === 'buffer' ? '' : percent(working)),
  };
  const columns = Object.entries(cells).filter(
    ([header, cell]) => !layout.hides.includes(header) && snapshot.stages.some(cell),
  );
  if (!columns.length) return [];
  const headers = columns.map(([header]) => header);
  const rows = snapshot.stages.map((stage) => columns.map(([, cell]) => cell(stage)));
  return align([headers, ...rows], (i) => i === 0 || headers[i] === 'slots' || headers[i] === 'queue');
}

function clip(text: string, width: number): string {
  if (widthOf(text) <= width) return text;
  let kept = '';
  for (const character of text) {
    if (widthOf(kept + character) >= width) break;
    kept += character;
  }
  return `${kept}…`;
}
