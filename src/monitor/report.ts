import type { ChannelSnapshot, LimitSnapshot, MonitorSnapshot, StageSnapshot } from './snapshot.js';
import { align, count, duration, pause, percent, plain, rounded } from './text.js';

const COLUMNS: readonly (readonly [string, (stage: StageSnapshot) => string])[] = [
  ['stage', ({ name, parent }) => (parent === undefined ? '' : '  ') + plain(name)],
  ['in', ({ taken }) => count(taken)],
  ['out', ({ delivered, role }) => (role === 'consumer' ? '' : count(delivered))],
  ['failed', ({ failed }) => (failed ? count(failed) : '')],
  ['timed out', ({ timedOut }) => (timedOut ? count(timedOut) : '')],
  ['discarded', ({ discarded }) => (discarded ? count(discarded) : '')],
  [
    'limit',
    ({ slots, queue: { capacity } }) => (slots || capacity < Infinity ? count(slots || capacity) : ''),
  ],
  ['queue', ({ queue: { min, mean, max } }) => (max ? `${count(min)}/${rounded(mean)}/${count(max)}` : '')],
  ['p50', (stage) => (stage.completed + stage.failed ? duration(stage.taskTime.p50) : '')],
  ['p99', (stage) => (stage.completed + stage.failed ? duration(stage.taskTime.p99) : '')],
  ['working', ({ working }) => percent(working)],
  ['starved', ({ starved }) => percent(starved)],
  ['blocked', ({ blocked }) => percent(blocked)],
  ['throttled', ({ throttled }) => (throttled >= 0.005 ? percent(throttled) : '')],
];

function channelLine({ name, length, capacity, closed, senders, receivers }: ChannelSnapshot): string {
  const state = `${count(length)}/${count(capacity)} buffered, ${count(senders)} sending, ${count(receivers)} receiving`;
  return `${plain(name)}: ${state}${closed ? ', closed' : ''}`;
}

function limitLine({ name, used, capacity, waiting, pausedFor }: LimitSnapshot): string {
  const state = `${count(used)}/${count(capacity)} used, ${count(waiting)} waiting`;
  return `${plain(name)}: ${state}${pausedFor ? `, ${pause(pausedFor)}` : ''}`;
}

function pauseLine({ name, pausedFor }: StageSnapshot): string[] {
  return pausedFor ? [`${plain(name)}: a limit is ${pause(pausedFor)}`] : [];
}

/** A line for each stage with a paused limit, and for each watched channel and limit. */
export function watchedLines({ stages, channels, limits }: MonitorSnapshot): string[] {
  return [...stages.flatMap(pauseLine), ...channels.map(channelLine), ...limits.map(limitLine)];
}

/** The table without its empty columns, then what is watched, then the advice. */
export function formatReport(snapshot: MonitorSnapshot): string {
  const { stages, advice } = snapshot;
  const columns = COLUMNS.filter(([, cell]) => stages.some(cell));
  const cells = stages.map((stage) => columns.map(([, cell]) => cell(stage)));
  const table = stages.length ? align([columns.map(([header]) => header), ...cells], (i) => i === 0) : [];
  const sections = [table, watchedLines(snapshot), advice];
  const text = sections.flatMap((lines) => (lines.length ? lines.join('\n') : [])).join('\n\n');
  return text || 'Nothing has been monitored yet.';
}
