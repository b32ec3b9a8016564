import { noop } from '../../core/abort.js';
import { badArgument, checkOptions } from '../../core/check.js';
import { LONGEST_TIMER, now } from '../../core/clock.js';
import { type Monitor, trackerOf } from '../../monitor/monitor.js';
import { widthOf } from '../../monitor/text.js';
import { doneBy, drawLine, drawTable, type Frame } from './show-progress-view.js';

/**
 * The options of {@link showProgress}.
 *
 * @public
 */
export interface ShowProgressOptions {
  /** Where to draw. The default is `process.stderr`. */
  readonly stream?: NodeJS.WritableStream | undefined;
  /** The time between updates. The default is 200 ms on a terminal, and otherwise 5,000. */
  readonly interval?: number | undefined;
}

/**
 * A running display, from {@link showProgress}.
 *
 * @public
 */
export interface Progress {
  /** Draws the last figures, with rates over the whole run, and ends. A second call does nothing. */
  stop(): void;
  /** Erases the table until its next update. Without it, other output leaves an old table above it. */
  clear(): void;
}

type Output = NodeJS.WritableStream &
  Partial<Pick<NodeJS.WriteStream, 'isTTY' | 'columns' | 'rows' | 'writableNeedDrain' | 'bytesWritten'>>;

/** Rates are taken over about this long, so that batches do not make them jump. */
const RATE_WINDOW = 2000;

class Display {
  readonly #timer: NodeJS.Timeout;
  readonly #live: boolean;
  /** Recent counts, oldest first. */
  readonly #history: { readonly time: number; readonly done: ReadonlyMap<string, number> }[];
  /** The widths of the lines on the screen. */
  #drawn: number[] = [];
  /** How much had been written to the terminal, by anyone, at the last look. */
  #bytes = 0;
  #stopped = false;

  constructor(
    readonly monitor: Monitor,
    readonly stream: Output,
    interval: number | undefined,
  ) {
    stream.on?.('error', this.#onError);
    this.#live = !!stream.isTTY && process.env.TERM !== 'dumb';
    this.#history = [{ time: now(), done: countsOf(monitor.snapshot()) }];
    this.#othersWrote();
    this.#timer = setInterval(() => this.#update(), interval ?? (this.#live ? 200 : 5000));
    this.#timer.unref();
  }

  stop(): void {
    if (this.#stopped) return;
    this.#stopped = true;
    clearInterval(this.#timer);
    const snapshot = this.monitor.snapshot();
    const seconds = snapshot.elapsed / 1000;
    const rates = new Map(snapshot.stages.map((stage) => [stage.name, seconds && doneBy(stage) / seconds]));
    this.#draw({ snapshot, rates });
    this.#drawn = [];
    // A stream that has failed may not have emitted its error yet.
    if (this.stream.writable) this.stream.off?.('error', this.#onError);
  }

  clear(): void {
    const erase = this.#drawn.length && this.#erase();
    if (erase) this.#write(erase);
  }

  #update(): void {
    // Frames must not pile up behind a reader that has stopped.
    if (this.stream.writableNeedDrain) return;
    const history = this.#history;
    const snapshot = this.monitor.snapshot();
    const latest = { time: now(), done: countsOf(snapshot) };
    while (history[1] && history[1].time <= latest.time - RATE_WINDOW) history.shift();
    const { time, done } = history[0] ?? latest;
    const seconds = (latest.time - time) / 1000;
    const rates = new Map<string, number>();
    for (const [name, count] of latest.done) {
      rates.set(name, seconds && Math.max(0, count - (done.get(name) ?? 0)) / seconds);
    }
    history.push(latest);
    // The table would only get between the lines of other output, so it waits for a quiet spell.
    if (this.#othersWrote()) this.#drawn = [];
    else this.#draw({ snapshot, rates });
  }

  #draw({ snapshot, rates }: Frame): void {
    // A source inside a task only repeats what that task's row says, and lines are scarce.
    const stages = snapshot.stages.filter(({ role, parent }) => role !== 'source' || parent === undefined);
    const frame = { snapshot: { ...snapshot, stages }, rates };
    if (!this.#live) return this.#write(`${drawLine(frame)}\n`);
    const screen = { columns: this.stream.columns || 80, rows: this.stream.rows || 24 };
    const erase = this.#erase();
    const lines = drawTable(frame, { ...screen, color: false });
    this.#drawn = lines.map(widthOf);
    const shown = process.env.NO_COLOR ? lines : drawTable(frame, { ...screen, color: true });
    this.#write(`${erase}${shown.join('\n')}\n`);
  }

  /** A terminal that has been made narrower has folded the lines that were drawn. */
  #erase(): string {
    if (this.#othersWrote()) this.#drawn = [];
    const columns = this.stream.columns || 80;
    const rows = this.#drawn.reduce((sum, width) => sum + Math.max(1, Math.ceil(width / columns)), 0);
    this.#drawn = [];
    // Line by line, because tmux takes an erase from the top of the screen down for a page to keep.
    return '\x1b[A\x1b[2K'.repeat(rows);
  }

  /** Whether other text has gone to the terminal since the last look. Erasing would destroy it. */
  #othersWrote(): boolean {
    if (!this.#live) return false;
    const before = this.#bytes;
    this.#bytes = 0;
    for (const { isTTY, bytesWritten = 0 } of new Set<Output>([
      this.stream,
      process.stdout,
      process.stderr,
    ])) {
      if (isTTY) this.#bytes += bytesWritten;
    }
    return this.#bytes !== before;
  }

  /** A display that has lost its reader must not end the work that it shows. */
  #write(text: string): void {
    const { stream } = this;
    if (!stream.writable) return;
    stream.write(text, (error) => {
      if (!error) return;
      stream.once('error', noop);
      this.#onError();
    });
    this.#othersWrote();
  }

  readonly #onError = (): void => {
    this.#stopped = true;
    clearInterval(this.#timer);
  };
}

function countsOf({ stages }: Frame['snapshot']): Map<string, number> {
  return new Map(stages.map((stage) => [stage.name, doneBy(stage)]));
}

/**
 * Shows a monitor's figures as they change: each stage's slots, queue and rate, and the bottleneck.
 *
 * @remarks
 * On a terminal it redraws a table that fits the window, with no colour if `NO_COLOR` is set.
 * It makes way while the process prints anything else there. Anywhere else it writes one plain
 * line at each interval. It never keeps the process alive.
 *
 * - Holds: nothing. It skips updates while the stream is full.
 * - On error: if the stream fails, the display ends and the pipeline goes on.
 * - On cancel: `stop` leaves the last figures on the screen.
 *
 * @example
 * ```ts
 * import { drain, fromPull, mergeBounded, Monitor, monitored } from 'rx-sluice';
 * import { showProgress } from 'rx-sluice/node';
 *
 * const monitor = new Monitor();
 * const progress = showProgress(monitor);
 * try {
 *   await drain(fromPull([1, 2, 3]).pipe(mergeBounded(2, async (n) => n * 2), monitored(monitor)));
 * } finally {
 *   progress.stop();
 * }
 * ```
 *
 * @public
 */
export function showProgress(monitor: Monitor, options: ShowProgressOptions = {}): Progress {
  const where = 'showProgress';
  trackerOf(where, monitor);
  checkOptions(where, options, ['interval', 'stream']);
  const { stream = process.stderr, interval } = options;
  if (typeof (stream as Partial<Output> | null)?.write !== 'function') {
    throw badArgument(where, 'stream', 'a writable stream', stream);
  }
  const isNumber = typeof interval === 'number';
  if (interval !== undefined && !(isNumber && interval >= 1 && interval <= LONGEST_TIMER)) {
    throw badArgument(where, 'interval', `a number from 1 to ${LONGEST_TIMER}`, interval, isNumber);
  }
  const display = new Display(monitor, stream, interval);
  return { stop: () => display.stop(), clear: () => display.clear() };
}
