import { type Observable, Subscription } from 'rxjs';
import { checkCount, checkObservable, checkOptional, checkOptions, show } from '../core/check.js';
import { DemandSignal } from '../core/demand.js';
import { LINK, type Link } from '../core/link.js';
import { Scope } from '../core/scope.js';

/**
 * A subscription whose demand a test opens and closes. See {@link manualConsumer}.
 *
 * @public
 */
export interface ManualConsumer<T> {
  /** What has arrived, in order. */
  readonly values: readonly T[];
  readonly state: 'active' | 'completed' | 'failed' | 'unsubscribed';
  /** Meaningful if `state` is `'failed'`. Any value, `undefined` too, may be an error. */
  readonly error: unknown;
  /** Whether demand is open. */
  readonly isOpen: boolean;
  /**
   * A sentence for each value that came while demand was closed, inside the delivery of another,
   * after the ending, or after `unsubscribe`. Those of the last two kinds are not in `values`.
   */
  readonly violations: readonly string[];
  /** Opens demand. With a `count`, it closes again on the last of that many further values. */
  open(count?: number): void;
  /** Closes demand. */
  close(): void;
  unsubscribe(): void;
}

/**
 * The options of {@link manualConsumer}.
 *
 * @public
 */
export interface ManualConsumerOptions<T> {
  /** Whether demand is open from the start. The default is `false`. */
  readonly open?: boolean | undefined;
  /** Called inside each delivery, for re-entrant calls. If it throws, the consumer fails. */
  readonly onValue?: ((value: T, consumer: ManualConsumer<T>) => void) | undefined;
}

/** Unlike an `Inlet`, it does not drop what comes after the end, because that is what it reports. */
class Recorder<T> implements ManualConsumer<T> {
  readonly subscriber: BareSubscriber<T> = new BareSubscriber(this);
  readonly values: T[] = [];
  readonly violations: string[] = [];
  readonly link = { demand: new DemandSignal(false), scope: new Scope(), closed: false, whereTo: () => ({}) };
  state: ManualConsumer<T>['state'] = 'active';
  error: unknown = undefined;
  /** How many more values may come before demand closes. */
  #allowance = Infinity;
  #delivering = false;

  constructor(readonly onValue: ManualConsumerOptions<T>['onValue']) {}

  get isOpen(): boolean {
    return this.link.demand.open;
  }

  open(count = Infinity): void {
    checkCount('manualConsumer', 'the count given to open', count, 1, true);
    this.#allowance = count;
    this.link.demand.set(true);
  }

  close(): void {
    this.link.demand.set(false);
  }

  unsubscribe(): void {
    this.end('unsubscribed');
  }

  end(state: ManualConsumer<T>['state'], error?: unknown): void {
    if (this.state !== 'active') return;
    this.state = state;
    this.error = error;
    try {
      this.subscriber.unsubscribe();
    } finally {
      this.link.scope.end();
    }
  }

  receive(value: T): void {
    if (this.state === 'unsubscribed') return this.#flag('Clean exit (3.6)', value, 'after unsubscribing');
    if (this.state !== 'active') return this.#flag('Completion (1.7)', value, 'after the ending');
    if (!this.isOpen) this.#flag('Pace (1.1)', value, 'while demand was closed');
    const nested = this.#delivering;
    if (nested) this.#flag('Flat stack (3.3)', value, 'inside the delivery of another value');
    this.values.push(value);
    if (--this.#allowance === 0) this.close();
    this.#delivering = true;
    try {
      this.onValue?.(value, this);
    } catch (error) {
      this.end('failed', error);
    }
    this.#delivering = nested;
  }

  #flag(law: string, value: T, when: string): void {
    this.violations.push(`${law}: ${show(value)} arrived ${when}.`);
  }
}

/** RxJS takes a `Subscription` with the three observer methods as it is, without a guard around it. */
class BareSubscriber<T> extends Subscription {
  constructor(readonly recorder: Recorder<T>) {
    super();
  }

  get [LINK](): Link {
    return this.recorder.link;
  }

  next(value: T): void {
    this.recorder.receive(value);
  }

  error(error: unknown): void {
    this.recorder.end('failed', error);
  }

  complete(): void {
    this.recorder.end('completed');
  }
}

/**
 * Subscribes with a demand that a test opens and closes by hand. It starts closed.
 *
 * @remarks
 * It uses no timers and never yields to the event loop, so what is synchronous has happened when
 * `open` returns. Give `open` a count if the source is endless.
 *
 * - Holds: every value, in `values`.
 * - On error: keeps it in `error`. Nothing is thrown.
 * - On cancel: does not wait for cleanup.
 *
 * @example
 * ```ts
 * import { fromPull } from 'rx-sluice';
 * import { manualConsumer } from 'rx-sluice/testing';
 *
 * const consumer = manualConsumer(fromPull(['a', 'b', 'c']));
 * consumer.open(2);
 * console.log(consumer.values, consumer.state); // [ 'a', 'b' ] active
 * consumer.open();
 * console.log(consumer.values, consumer.state); // [ 'a', 'b', 'c' ] completed
 * ```
 *
 * @public
 */
export function manualConsumer<T>(
  source: Observable<T>,
  options: ManualConsumerOptions<NoInfer<T>> = {},
): ManualConsumer<T> {
  checkObservable('manualConsumer', 'source', source);
  checkOptions('manualConsumer', options, ['onValue', 'open']);
  checkOptional('manualConsumer', 'open', options.open, 'boolean');
  checkOptional('manualConsumer', 'onValue', options.onValue, 'function');
  const recorder = new Recorder<T>(options.onValue);
  if (options.open) recorder.open();
  source.subscribe(recorder.subscriber);
  return recorder;
}
