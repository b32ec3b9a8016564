import { Observable, tap } from 'rxjs';
import type { Demand } from '../../src/core/demand.js';
import { findLink } from '../../src/core/link.js';
import { FALSY, nameOf } from './values.js';
import type { World } from './world.js';

export interface Promises {
  /** What a sequential pipeline would send here. It throws where that would fail. */
  readonly model: Iterable<unknown>;
  /** Whether values and the error must come in the model's order. */
  readonly ordered: boolean;
  /** Whether values may come only while demand is open. */
  readonly paced: boolean;
  /** Whether the values are arrays of what the model gives one by one. */
  readonly batched?: boolean;
}

/** The wire between two parts of a pipeline. It sees what passes, and holds the law of pace. */
export class Edge {
  readonly stream: Observable<unknown>;
  readonly values: unknown[] = [];
  state: 'unused' | 'active' | 'completed' | 'failed' | 'left' = 'unused';
  error: unknown;
  /** Whether any value came against a closed demand. */
  pushed = false;
  readonly onValue: ((value: unknown, asked: boolean) => void)[] = [];
  readonly onEnd: (() => void)[] = [];
  #demand: Demand | undefined;

  constructor(
    readonly world: World,
    readonly label: string,
    source: Observable<unknown>,
    readonly promises: Promises,
  ) {
    const watched = source.pipe(
      tap({
        next: (value) => this.#see(value),
        error: (error) => this.#end('failed', error),
        complete: () => this.#end('completed'),
      }),
    );
    this.stream = new Observable((subscriber) => {
      this.state = 'active';
      this.#demand = findLink(subscriber)?.demand;
      subscriber.add(() => this.#end('left'));
      watched.subscribe(subscriber);
    });
    world.whenOver.push(() => world.expect(!this.active, 'Clean exit', label, 'is still subscribed'));
  }

  get active() {
    return this.state === 'active';
  }

  get open() {
    return this.#demand?.open ?? true;
  }

  /** Whether it failed with the reason of an abort. */
  get aborted() {
    return this.state === 'failed' && this.error === this.world.abortReason;
  }

  /** The next edge down, which keeps this one's promises unless told otherwise. */
  next(label: string, source: Observable<unknown>, changes: Partial<Promises> = {}): Edge {
    return new Edge(this.world, label, source, { ...this.promises, ...changes });
  }

  #see(value: unknown) {
    if (!this.active) return;
    const { world, open } = this;
    world.log(`${this.label} emits ${nameOf(value)}`);
    world.expect(open || !this.promises.paced, 'Pace', this.label, 'emitted while demand was closed');
    if (value === undefined || value === null) world.reach(`${value} as a value`);
    if (!open) this.pushed = true;
    this.values.push(value);
    for (const listener of this.onValue) listener(value, open);
  }

  #end(state: Edge['state'], error?: unknown) {
    if (!this.active) return;
    this.state = state;
    this.error = error;
    this.world.log(`${this.label} ${state === 'failed' ? `fails with ${nameOf(error)}` : state}`);
    if (state === 'failed' && FALSY.includes(error as never)) this.world.reach('falsy error');
    for (const listener of this.onEnd) listener();
  }
}
