import { label } from '../core/errors.js';
import { Entry, List } from '../core/list.js';
import { type LimitSet, toLimitSet, within } from '../limits/limit-set.js';
import { type KeyOwner, KeyQueue } from './key-queue.js';
import type { PerKey } from './options.js';
import type { StartOrder } from './start-order.js';

/**
 * If all keys have one number, a table up to this size keeps its idle keys, because a `Map` is slow to lose
 * and regain one. An object or a function goes all the same, since it may hold any amount of memory.
 */
const FEW_KEYS = 128;

/** The keys that a stage knows. It makes their queues, and forgets an idle one once its limits have cooled. */
export class KeyTable<T> {
  readonly byKey = new Map<unknown, KeyQueue<T>>();
  readonly #cooling = new List<KeyQueue<T>>();
  /** The limits of every key, if `perKey.limit` is a number. */
  readonly #shared: LimitSet | undefined;
  /** The queue of the key that was last forgotten. If all keys have one number, it serves the next. */
  #spare: KeyQueue<T> | undefined;

  constructor(
    readonly owner: KeyOwner<T>,
    readonly perKey: PerKey<T, unknown>,
    readonly stageLimits: LimitSet,
    readonly order: StartOrder<T>,
  ) {
    if (typeof perKey.limit === 'number') this.#shared = { ...stageLimits, count: perKey.limit };
  }

  /** It may run users' code. `keep` must follow before the queue is used. */
  queueFor(key: unknown): KeyQueue<T> {
    this.#forgetCooled();
    const known = this.byKey.get(key);
    if (known !== undefined) {
      if (this.#shared !== undefined || !known.idle || !this.#isCool(known)) return known;
      this.#forget(known);
    }
    const spare = this.#spare;
    if (spare === undefined)
      return new KeyQueue(this.owner, key, this.#shared ?? this.#limitsFor(key), this.order.makeLine());
    spare.key = key;
    return spare;
  }

  /** The key is about to have work. */
  keep(queue: KeyQueue<T>): void {
    if (!queue.idle) return;
    if (this.#spare === queue) this.#spare = undefined;
    queue.cooling?.leave();
    this.byKey.set(queue.key, queue);
  }

  /** The key has become idle. */
  retire(queue: KeyQueue<T>): void {
    if (this.#shared !== undefined) {
      if (this.byKey.size > FEW_KEYS || typeof queue.key === 'object' || typeof queue.key === 'function')
        this.#forget(queue);
    } else if (this.#isCool(queue)) this.#forget(queue);
    else this.#cooling.push((queue.cooling ??= new Entry(queue)));
  }

  #forget(queue: KeyQueue<T>): void {
    queue.cooling?.leave();
    this.byKey.delete(queue.key);
    if (this.#shared !== undefined) this.#spare = queue;
  }

  #limitsFor(key: unknown): LimitSet {
    const { perKey } = this;
    const limit = (perKey.limit as (key: unknown) => unknown).call(perKey, key);
    const own = toLimitSet(label(this.owner.host), 'the result of perKey.limit', limit);
    for (const gate of own.gates) gate.givenToKeys++;
    return within(own, this.stageLimits);
  }

  /** Forgetting a key cannot lose the state of a gate that has another owner. */
  #isCool({ limits: { gates } }: KeyQueue<T>): boolean {
    return gates.every((gate) => gate.cool || gate.givenToKeys > 1 || this.stageLimits.gates.includes(gate));
  }

  /** Arrivals pay for the forgetting, so it needs no timer. A warm key cannot hold up the rest. */
  #forgetCooled(): void {
    for (let queue; (queue = this.#cooling.first);) {
      queue.cooling?.leave();
      this.retire(queue);
      if (queue.cooling?.listed) return;
    }
  }
}
