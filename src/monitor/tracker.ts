import type { Watched, Watcher } from '../core/probe.js';
import { bothProbes, Gauge } from './gauge.js';
import { describe, feedsSink, limitsOf, type Outlet, outletOf } from './inspect.js';
import { Row } from './row.js';
import { Span } from './span.js';
import { CachedClock } from './cached-clock.js';

/** Past this, new stages share one row for each kind, so that names made from data cannot fill memory. */
const MOST_ROWS = 200;

/** Puts a gauge on each part, and sorts the parts into rows. */
export class Tracker implements Watcher {
  readonly span = new Span();
  /** The subscriptions that have not ended. */
  readonly gauges = new Map<object, Gauge>();
  readonly #clock = new CachedClock();
  readonly #rows = new Map<string, Row>();
  readonly #ids = new Map<Row | undefined, number>();

  /** `onChange` is called when the first subscription has begun, and when the last has ended. */
  constructor(readonly onChange?: () => void) {}

  /** A number that changes whenever a value moves or a task ends. */
  get progress(): number {
    let sum = 0;
    for (const row of this.#rows.values()) sum += row.progress;
    // A sink that works through its own queue shows no demand, but the queue gets shorter.
    for (const { row, sinkQueue } of this.gauges.values()) if (sinkQueue) sum += row.taken - sinkQueue.queued;
    return sum;
  }

  watch(part: Watched): Gauge {
    const { gauges } = this;
    const known = gauges.get(part);
    if (known) return known;
    const time = this.#clock.exact();
    const outlet = outletOf(part, (below) => gauges.get(below));
    const onClosed = (closedAt: number): void => {
      gauges.delete(part);
      this.span.leave(closedAt);
      if (!gauges.size) this.onChange?.();
    };
    const gauge = new Gauge(part, this.#rowFor(part, outlet), outlet, onClosed, this.#clock, time);
    part.probe = part.probe ? bothProbes(part.probe, gauge) : gauge;
    gauges.set(part, gauge);
    this.span.enter(time);
    if (gauges.size === 1) this.onChange?.();
    return gauge;
  }

  /** The rows as of `time`, from the source down, each followed by those inside its tasks. */
  rowsAt(time: number): Row[] {
    for (const gauge of this.gauges.values()) gauge.flush(time);
    const all = [...this.#rows.values()];
    const above = (row: Row, inTasks: boolean): Row[] =>
      all.filter((other) => other.below === row && (other.parent === row) === inTasks).flatMap(list);
    const list = (row: Row): Row[] => [...above(row, false), row, ...above(row, true)];
    // A row that leads nowhere and is no consumer is above a branching point, so it goes first.
    const ends = all.filter((row) => !row.below);
    const shared = ends.filter((row) => row.role !== 'consumer').reverse();
    return [...shared, ...ends.filter((row) => row.role === 'consumer')].flatMap(list);
  }

  /** A named stage is known by its name, and any other by its place and its limit. */
  #rowFor(part: Watched, outlet: Outlet<Gauge> | undefined): Row {
    const { role, capacity = Infinity, queue, splitter, channel } = describe(part);
    const sink = role === 'consumer' && feedsSink(part) ? part.scope.sink : undefined;
    const { kind, name: ownName } = sink ?? part;
    const below = outlet?.to.row;
    const parent = outlet?.task ? below : below?.parent;
    const size = role === 'task' ? limitsOf(part).count : capacity;
    let name = splitter ? `${ownName ?? kind} branches` : ownName;
    let key = `${role} ${kind} ${name === undefined ? `${size} ${this.#ids.get(below)} ${!outlet?.task}` : `"${name}`}`;
    if (!this.#rows.has(key) && this.#rows.size >= MOST_ROWS) {
      name = `other ${kind}`;
      key = `${role} ${kind}`;
    }
    let row = this.#rows.get(key);
    if (!row) {
      row = new Row(
        kind,
        name,
        { role, queue, readsChannel: !!channel, waitsFor: sink?.waitsFor },
        below,
        parent,
      );
      this.#ids.set(row, this.#rows.size);
      this.#rows.set(key, row);
    }
    if (role === 'buffer') row.capacity = size;
    return row;
  }
}
