import type { Observable } from 'rxjs';
import { checkCount, checkOptional, checkOptions, show } from '../core/check.js';
import { type ManualConsumer, manualConsumer, type ManualConsumerOptions } from './manual-consumer.js';

/**
 * The options that {@link checkSource} and {@link checkOperator} share.
 *
 * @public
 */
export interface CheckOptions {
  /**
   * Lets `ms` pass, and promises settle. The default is a real timer. Under fake timers, pass the
   * runner's own function, such as `vi.advanceTimersByTimeAsync`.
   */
  readonly wait?: ((ms: number) => PromiseLike<unknown>) | undefined;
  /**
   * How many milliseconds to watch for something that must not happen. Set it above the longest
   * task or timer of the code under test. The default is 20.
   */
  readonly quiet?: number | undefined;
  /** How many milliseconds without a value count as a hang. The default is 1,000. */
  readonly timeout?: number | undefined;
  /**
   * Collects garbage, as `gc` does under `node --expose-gc`. With it, the checks also find a
   * reference to a consumer that has left.
   */
  readonly gc?: (() => void) | undefined;
}

/** The most values that one check reads, so that a source may be endless. */
export const SAMPLE = 100;

/** One run of some checks: its clock, its consumers, and what they have found. */
export class Trial {
  readonly gc: CheckOptions['gc'];
  readonly #wait: (ms: number) => PromiseLike<unknown>;
  readonly #quiet: number;
  readonly #timeout: number;
  /** The first finding under each law. */
  readonly #findings = new Map<string, string>();
  #consumers: ManualConsumer<unknown>[] = [];

  constructor(
    readonly where: string,
    options: CheckOptions,
    ...ownOptions: string[]
  ) {
    checkOptions(where, options, ['wait', 'gc', 'quiet', 'timeout', ...(ownOptions as [])]);
    const { wait, gc, quiet = 20, timeout = 1000 } = options;
    checkOptional(where, 'wait', wait, 'function');
    checkOptional(where, 'gc', gc, 'function');
    checkCount(where, 'quiet', quiet, 1);
    checkCount(where, 'timeout', timeout, 1);
    // Vitest, Jest and Sinon mark a fake timer in this way. Waiting on one would never end.
    if (!wait && 'clock' in setTimeout) {
      throw new TypeError(`${where}: timers are fake, so wait must be a function that advances them.`);
    }
    this.#wait = wait ?? ((ms) => new Promise((resolve) => setTimeout(resolve, ms)));
    this.#quiet = quiet;
    this.#timeout = timeout;
    this.gc = gc;
  }

  /** Runs every check, and then throws one error that lists the laws broken. */
  async run(checks: readonly (() => Promise<void>)[]): Promise<void> {
    for (const check of checks) {
      try {
        await check();
      } finally {
        this.dismiss();
      }
    }
    if (!this.#findings.size) return;
    throw new Error([`${this.where} found these laws broken:`, ...this.#findings.values()].join('\n- '));
  }

  /** `finding` is a law's name, a colon and a sentence. */
  expect(holds: boolean, finding: string): void {
    const law = finding.slice(0, finding.indexOf(':'));
    if (!holds && !this.#findings.has(law)) this.#findings.set(law, finding);
  }

  /** A consumer that leaves by itself after `most` values, even if the source ignores demand. */
  consume<T>(source: Observable<T>, most: number, options: ManualConsumerOptions<T> = {}): ManualConsumer<T> {
    const consumer = manualConsumer(source, {
      ...options,
      onValue: (value, self) => {
        if (self.values.length >= most) self.unsubscribe();
        else options.onValue?.(value, self);
      },
    });
    this.#consumers.push(consumer);
    return consumer;
  }

  /** Unsubscribes and forgets every consumer so far, and keeps what they saw go wrong. */
  dismiss(): void {
    for (const consumer of this.#consumers) {
      this.leave(consumer);
      for (const violation of consumer.violations) this.expect(false, violation);
    }
    this.#consumers = [];
  }

  leave(consumer: ManualConsumer<unknown>): void {
    try {
      consumer.unsubscribe();
    } catch (error) {
      this.expect(false, `Clean exit (3.7): unsubscribing threw ${describe(error)}.`);
    }
  }

  async stayQuiet(): Promise<void> {
    await this.#wait(this.#quiet);
  }

  /** Opens demand for `count` values, and waits for them or for the ending. */
  async read(consumer: ManualConsumer<unknown>, count = Infinity): Promise<void> {
    const goal = consumer.values.length + count;
    consumer.open(count);
    for (let idle = 0; consumer.state === 'active' && consumer.values.length < goal;) {
      const { length } = consumer.values;
      if (idle >= this.#timeout) {
        const finding = `with demand open, nothing came for ${idle} ms (timeout) after ${length} values.`;
        return this.expect(false, `Completion: ${finding}`);
      }
      // Growing steps keep both a quick source and a long virtual timeout cheap.
      const step = Math.min(Math.max(1, idle), this.#timeout - idle);
      await this.#wait(step);
      idle = consumer.values.length > length ? 0 : idle + step;
    }
  }
}

export function describe(error: unknown): string {
  return error instanceof Error ? `${error.name}: ${error.message}` : show(error);
}
