import { concatWith, type Observable, type OperatorFunction, throwError } from 'rxjs';
import { checkCount, checkOptional, checkType } from '../core/check.js';
import { type CountingSource, countingSource } from './counting-source.js';
import type { ManualConsumer } from './manual-consumer.js';
import { readHaltingly, streamChecks } from './stream-checks.js';
import { type CheckOptions, describe, SAMPLE, Trial } from './trial.js';

/**
 * The options of {@link checkOperator}.
 *
 * @public
 */
export interface CheckOperatorOptions<R> extends CheckOptions {
  /** The most values that the operator may take while demand is closed. */
  readonly holds: number;
  /**
   * The inputs that a result completes: `(n) => [n]` for a map, or `(batch) => batch`. With it,
   * each input must be delivered or passed to `onDiscard`, exactly once.
   */
  readonly inputsOf?: ((result: R) => Iterable<number>) | undefined;
  /** Whether results must keep the order of their inputs. It needs `inputsOf`. */
  readonly ordered?: boolean | undefined;
}

type MakeOperator<R> = (onDiscard: (input: number) => void) => OperatorFunction<number, R>;

/** One application of the operator to a counting source. */
interface Run<R> {
  readonly source: CountingSource<number>;
  readonly output: Observable<R>;
  readonly discarded: readonly number[];
}

/** Ends a check on an operator that emits without end. */
const MOST_RESULTS_EACH = 100;

/** The checks that compare what an operator takes with what it gives. */
class OperatorChecks<R> {
  /** Enough inputs to exceed the bound after some have been delivered. */
  readonly #count: number;

  constructor(
    readonly trial: Trial,
    readonly make: MakeOperator<R>,
    readonly options: CheckOperatorOptions<R>,
  ) {
    this.#count = SAMPLE + 3 * options.holds;
  }

  all(): (() => Promise<void>)[] {
    return [
      ...streamChecks(this.trial, () => this.#start().output, this.#count * MOST_RESULTS_EACH),
      () => this.#staysBounded(),
      () => this.#deliversAll(),
      () => this.#failsLast(new Error('The source failed.')),
      () => this.#failsLast(undefined),
      () => this.#cancels(0),
      () => this.#cancels(2),
    ];
  }

  async #staysBounded(): Promise<void> {
    const { trial } = this;
    const { holds } = this.options;
    const { source, output } = this.#start();
    const consumer = this.#consume(output);
    for (let before = 0, round = 0; round < 2; round++) {
      await trial.stayQuiet();
      const taken = source.sent - before;
      trial.expect(taken <= holds, `Bound: it took ${taken} values while demand was closed, not ${holds}.`);
      await trial.read(consumer, 1);
      before = source.sent;
    }
  }

  async #deliversAll(): Promise<void> {
    const run = this.#start();
    const consumer = this.#consume(run.output);
    await readHaltingly(this.trial, consumer);
    this.trial.expect(
      consumer.state !== 'unsubscribed',
      'Completion: it goes on after its source has ended.',
    );
    if (consumer.state !== 'active') await this.#audit(run, consumer);
  }

  async #failsLast(error: unknown): Promise<void> {
    const { trial } = this;
    const law = 'Errors queue behind data';
    const normal = this.#start();
    const expected = this.#consume(normal.output);
    await trial.read(expected);
    // An operator that leaves early never meets the error.
    if (expected.state !== 'completed' || normal.source.sent < this.#count) return;

    const consumer = this.#consume(this.#start({ error }).output);
    await trial.stayQuiet();
    await trial.read(consumer);
    const passedOn = consumer.state === 'failed' && consumer.error === error;
    trial.expect(passedOn, `${law}: its source failed with ${describe(error)}, and it did not.`);
    const size = ({ values }: ManualConsumer<R>): number => (this.#inputsIn(values) ?? values).length;
    const missing = size(expected) - size(consumer);
    trial.expect(missing <= 0, `${law}: its source's error overtook ${missing} values.`);
  }

  async #cancels(after: number): Promise<void> {
    const { trial } = this;
    const run = this.#start();
    const consumer = this.#consume(run.output);
    if (after) await trial.read(consumer, after);
    else await trial.stayQuiet();
    trial.leave(consumer);
    const { sent } = run.source;
    consumer.open();
    await this.#audit(run, consumer);
    trial.expect(run.source.sent === sent, 'Clean exit (3.6): it took values after its consumer had left.');
  }

  /** For a run that has ended. */
  async #audit({ source, discarded }: Run<R>, consumer: ManualConsumer<R>): Promise<void> {
    const { trial } = this;
    await trial.stayQuiet();
    trial.expect(!source.active, 'Clean exit (3.13): it is still subscribed to its source after the end.');
    const delivered = this.#inputsIn(consumer.values);
    if (!delivered) return;
    const times = new Array<number>(source.sent).fill(0);
    for (const input of [...delivered, ...discarded]) times[input] = (times[input] ?? Infinity) + 1;
    const odd = times.findIndex((count) => count !== 1 && count !== undefined);
    const fate = times[odd] === Infinity ? 'never sent' : `delivered or discarded ${times[odd]} times`;
    trial.expect(odd < 0, `Conservation: input ${odd} was ${fate}.`);
    if (!this.options.ordered) return;
    const late = delivered.findIndex((input, i) => input < (delivered[i - 1] ?? 0));
    trial.expect(late < 0, `Order: input ${delivered[late]} left after input ${delivered[late - 1]}.`);
  }

  #inputsIn(results: readonly R[]): number[] | undefined {
    const { inputsOf } = this.options;
    return inputsOf && results.flatMap((result) => [...inputsOf(result)]);
  }

  #start(failure?: { readonly error: unknown }): Run<R> {
    const discarded: number[] = [];
    const source = countingSource(this.#count);
    const operator = this.make((input) => void discarded.push(input));
    checkType('checkOperator', 'the result of make', operator, 'function');
    const input = failure ? source.pipe(concatWith(throwError(() => failure.error))) : source;
    return { source, discarded, output: operator(input) };
  }

  #consume(output: Observable<R>): ManualConsumer<R> {
    return this.trial.consume(output, this.#count * MOST_RESULTS_EACH);
  }
}

/**
 * Checks an operator against the laws that can be seen from outside it. It rejects with an error
 * that lists the laws broken, so it works under any test runner.
 *
 * @remarks
 * `make` is called for each check, and its operator is given the paced numbers 0, 1, 2…, a few
 * hundred at most for a small `holds`. Put a `map` first if it needs other values. On top of what
 * {@link checkSource} checks, it must hold no more than it says, pass its source's error on after
 * its data, and release its source. With `inputsOf`, no value may be lost or repeated.
 *
 * @example
 * ```ts
 * import { bufferCount } from 'rxjs';
 * import { bufferDrain } from 'rx-sluice';
 * import { checkOperator } from 'rx-sluice/testing';
 *
 * const batches = { holds: 8, inputsOf: (batch: number[]) => batch, quiet: 5 };
 * await checkOperator((onDiscard) => bufferDrain(8, { onDiscard }), batches);
 * await checkOperator(() => bufferCount(8), batches).catch((error: Error) => console.log(error.message));
 * // checkOperator found these laws broken:
 * // - Errors queue behind data: its source's error overtook 4 values.
 * ```
 *
 * @public
 */
export function checkOperator<R>(
  make: (onDiscard: (input: number) => void) => OperatorFunction<number, R>,
  options: CheckOperatorOptions<R>,
): Promise<void> {
  const where = 'checkOperator';
  checkType(where, 'make', make, 'function');
  const trial = new Trial(where, options, 'holds', 'inputsOf', 'ordered');
  checkCount(where, 'holds', options.holds, 0);
  checkOptional(where, 'inputsOf', options.inputsOf, 'function');
  checkOptional(where, 'ordered', options.ordered, 'boolean');
  if (options.ordered) checkType(where, 'inputsOf, which ordered needs,', options.inputsOf, 'function');
  return trial.run(new OperatorChecks(trial, make, options).all());
}
