import { map, type Observable, type ObservableInput } from 'rxjs';
import type { DiscardReason, Settled, TaskOptions } from 'rx-sluice';
import { discarding } from './account.js';
import type { Edge, Promises } from './edge.js';
import { Feed, isStreaming, SHAPES } from './feed.js';
import { Meter } from './meter.js';
import { attemptAt } from './script.js';
import { Item, type Run } from './task-item.js';
import { TaskLaws } from './task-laws.js';
import { failed, lookaheadOf, priorityOf, type TaskSpec } from './task-plan.js';
import { choiceFor, Mint, nameOf } from './values.js';
import { THROWN, type World } from './world.js';

interface Context {
  readonly signal: AbortSignal;
  readonly index?: number;
  readonly attempt?: number;
}

/**
 * Plays the user of a task stage: it supplies the task and the callbacks, and records what the
 * stage does with them. {@link TaskLaws} judges the record.
 */
export class TaskBook {
  readonly world: World;
  readonly items = new Map<unknown, Item>();
  readonly meters: readonly Meter[];
  readonly mint: Mint;
  readonly laws = new TaskLaws(this);
  output!: Edge;
  /** `until` is `'firing'` while its listeners run. */
  until: 'firing' | 'fired' | undefined;
  /** Whether values start in the order they were taken, which a frontier does not promise. */
  inTurn = true;
  /** The waiting values that may be held back, because a search by levels waits for the levels above. */
  heldBack = (_waiting: readonly Item[]): readonly Item[] => [];
  /** Whether more children have been waiting than `maxFrontier` allows. */
  frontierOverflowed = false;
  /** Whether it holds a seed that it has not looked at, which may be a second value for a finished item. */
  hasUnreadSeed = () => false;
  /** Items discarded before they started, where that is booked only at the end. */
  readonly refused = new Set<Item>();
  #calls = 0;
  #taken = 0;
  readonly #keyMeters: Meter[] = [];
  #itemOf!: (value: unknown) => Item;
  readonly #valueOf = (value: unknown) => this.#itemOf(value).value;
  readonly #origins = new Map<unknown, Item>();

  constructor(
    readonly who: string,
    readonly input: Edge,
    readonly spec: TaskSpec,
  ) {
    const world = (this.world = input.world);
    this.meters = [...new Set(spec.limits.map((limit) => Meter.of(world, limit)))];
    // Branches that share a script give the same results for the same value.
    this.mint = world.shared(spec.scripts, () => new Mint(spec.falsy));
  }

  get slots() {
    return this.mostSlotsSince(Infinity);
  }

  get lookahead() {
    return lookaheadOf(this.spec, this.slots);
  }

  get mayLoseSlots() {
    const keyGoesOn = this.spec.perKey?.pauseOnRetry === false;
    return keyGoesOn || [...this.meters, ...this.#keyMeters].some((meter) => meter?.mayLoseSlots);
  }

  get limits() {
    const limits = this.meters.map((meter) => meter.viewFor(this.#valueOf));
    return limits.length === 1 ? limits[0] : limits;
  }

  mostSlotsSince(turn: number) {
    let slots = Infinity;
    for (const meter of this.meters) slots = Math.min(slots, meter.mostSlotsSince(turn));
    return slots;
  }

  keyMeter(key: number): Meter | undefined {
    const { perKey } = this.spec;
    return perKey && (this.#keyMeters[key] ??= new Meter(this.world, perKey.limit));
  }

  take(value: unknown): Item {
    const key = choiceFor(value, this.spec.perKey?.keys ?? 1);
    const item = new Item(value, this.#taken++, key, !!this.spec.settle);
    this.items.set(value, item);
    return item;
  }

  discard(item: Item | undefined, reason: DiscardReason) {
    this.world.expect(item && !item.discarded, 'Conservation', this.who, 'discarded a value it did not hold');
    if (item) item.discarded = reason;
  }

  /** Fails a value for good, because a callback is about to throw. */
  throwFor(item: Item, results = 0): never {
    if (!item.discarded && (item.run || !this.refused.has(item))) {
      item.resultsBeforeThrow = results;
      this.#fail(item, THROWN);
    }
    throw THROWN;
  }

  /** `itemOf` finds the item for a value as the stage knows it. */
  options(
    itemOf: (value: unknown) => Item,
    onDiscard = (value: unknown, reason: DiscardReason) => this.discard(itemOf(value), reason),
  ): TaskOptions<unknown, number> {
    const { world, spec } = this;
    const { perKey, retry } = spec;
    this.#itemOf = itemOf;
    const firing = () => {
      world.offModel = true;
      this.until = 'firing';
    };
    return {
      lookahead: spec.lookahead,
      maxQueued: spec.maxQueued,
      settle: spec.settle,
      failFast: spec.failFast,
      until: spec.until ? world.signal('until', firing, () => (this.until = 'fired')) : undefined,
      onDiscard: discarding(world, this.who, onDiscard, (reason, value) =>
        this.laws.fits(reason, itemOf(value)),
      ),
      perKey: perKey && {
        key: (value) => (world.throwsIn('key') ? this.throwFor(itemOf(value)) : itemOf(value).key),
        limit:
          perKey.limit.kind === 'number'
            ? perKey.limit.size
            : (key) => this.keyMeter(key)!.viewFor(this.#valueOf),
        pauseOnRetry: perKey.pauseOnRetry,
      },
      priority:
        spec.ranks &&
        ((value) =>
          world.throwsIn('priority') ? this.throwFor(itemOf(value)) : priorityOf(itemOf(value).value, spec)),
      retry: retry && ((error, { value, attempt }) => this.#retry(itemOf(value), error, attempt)),
    };
  }

  /** `streamArrays` is for a task whose array will be read one value at a time. */
  task(item: Item, context: Context, streamArrays = false): ObservableInput<unknown> {
    const { world, spec } = this;
    const number = item.runs.length + 1;
    const label = `${this.who} task ${nameOf(item.value)}`;
    world.log(`${label} starts${number > 1 ? ' again' : ''}`);
    this.laws.mayStart(item, context);
    item.restsUntil = undefined;
    const meters = spec.perKey ? [...this.meters, this.keyMeter(item.key)!] : this.meters;
    for (const meter of meters) meter.called(label);

    const attempt = attemptAt(item.value, number, spec.scripts, this.mint);
    const { script } = attempt;
    const calledAt = performance.now();
    const throws = world.throwsIn('task');
    const shape = throws ? 'array' : script.shape === 'array' && streamArrays ? 'iterable' : script.shape;
    const { values, failure } = throws ? { values: [], failure: { error: THROWN } } : attempt;
    const signal = script.obeys && shape === 'promise' ? context.signal : undefined;
    const feed = new Feed(world, label, { values, failure, ms: script.ms, signal });
    const run: Run = { feed, serial: this.#calls++, context, received: 0, safe: false };
    item.runs.push(run);
    for (const value of values) this.#origins.set(value, item);
    feed.onOpen = () => meters.forEach((meter) => meter.start(label, calledAt, meter.weightOf(item.value)));
    feed.onSettled = () => meters.forEach((meter) => meter.end(meter.weightOf(item.value)));
    feed.onRead = () => this.laws.mayRead(item, run);
    feed.onEnd = () => {
      if (failure && !item.failure && (!spec.retry || values.length)) this.#fail(item, failure.error);
    };
    world.reach(`task: ${shape}`);
    if (failure) world.reach(isStreaming(shape) ? 'failing stream' : 'failing task');
    return SHAPES[shape](feed);
  }

  /** Follows the stage's output, and returns it with `settle`'s records unwrapped. */
  watch(stage: Observable<unknown>, itemOf: (value: unknown) => Item, promises: Partial<Promises>): Edge {
    const { world, who, spec } = this;
    const unwrap = (result: unknown) => {
      const settled = result as Settled<unknown, unknown>;
      const item = itemOf(settled.input);
      if (settled.ok) {
        world.expect(
          this.#origins.get(settled.value) === item,
          'Model',
          who,
          'gave a result the wrong input',
        );
        return settled.value;
      }
      world.expect(Object.is(settled.error, item.failure?.error), 'Errors', who, 'settled the wrong error');
      world.reach('settled failure');
      this.#origins.set(failed(item.value), item);
      return failed(item.value);
    };
    this.output = this.input.next(who, spec.settle ? stage.pipe(map(unwrap)) : stage, {
      ...promises,
      paced: true,
    });
    this.output.onValue.push((result) => this.laws.delivers(this.#origins.get(result), result));
    this.output.onEnd.push(() => this.laws.ends());
    world.whenQuiet.push(() => this.laws.quiet());
    world.whenOver.push(() => this.laws.over());
    return this.output;
  }

  #fail(item: Item, error: unknown) {
    item.failure = { error };
    this.laws.fails(item);
  }

  #retry(item: Item, error: unknown, attempt: number) {
    const { world, who } = this;
    const { attempts, ms } = this.spec.retry!;
    world.expect(!item.run?.feed.given.length, 'Errors', who, 'offered to retry a task that had emitted');
    world.expect(attempt === item.runs.length, 'Model', who, 'gave retry the wrong attempt');
    if (world.throwsIn('retry')) this.throwFor(item);
    if (attempt >= attempts) return void this.#fail(item, error);
    item.restsUntil = Date.now() + ms;
    world.reach('retry');
    return ms;
  }
}
