import type { Rule } from 'eslint';
import type { Node } from 'estree';
import { Inners } from './inners.js';
import { Names } from './names.js';
import { Pipes } from './pipes.js';
import { STOCK_ROWS, type StockRow } from './stock-operators.js';

/** Our operators that go on with the values that they hold after their source has completed. */
const STAGES = ['mergeBounded', 'expandBounded', 'bufferDrain', 'bufferBounded'];

const FAULTY = new Map(
  STOCK_ROWS.flatMap((row) => (row.fault ? row.operators.map((name) => [name, row] as const) : [])),
);

/** Checks the pipes of one file. */
class Checker {
  readonly #names: Names;
  readonly #pipes: Pipes;
  readonly #inners: Inners;
  /** A step is seen again with each pipe that continues its own. */
  readonly #reported = new Set<Node>();

  constructor(readonly context: Rule.RuleContext) {
    this.#names = new Names(context.sourceCode);
    this.#pipes = new Pipes(this.#names);
    this.#inners = new Inners(this.#names, this.#pipes);
  }

  check(call: Node): void {
    const pipes = this.#pipes;
    // `zip` makes a stream by itself too, with no pipe.
    if (!pipes.isPipe(call) && this.#names.called(call, 'rxjs') !== 'zip') return;
    if (pipes.isKeptInPace(call) || !(pipes.hasOurs(call) || pipes.feedsOurs(call))) return;
    const steps = pipes.stepsOf(call);
    steps.forEach((step, index) => {
      const { fault, instead = '' } = this.#faultyRow(steps, index) ?? {};
      if (fault) this.#report(step, fault, { instead });
    });
    this.#checkTakeUntil(steps);
  }

  /** The row for a step, if its fault comes into play here. */
  #faultyRow(steps: readonly Node[], index: number): StockRow | undefined {
    const row = this.#rowOf(steps[index]);
    if (row?.fault === 'splits') return this.#holdsValuesInside(steps[index + 1]) ? row : undefined;
    return row?.inners && !this.#mayWaitForInners(steps[index] as Node, steps[index - 1]) ? undefined : row;
  }

  #rowOf(step: Node | undefined): StockRow | undefined {
    return FAULTY.get(this.#names.called(step, 'rxjs') ?? '');
  }

  #mayWaitForInners(step: Node, above: Node | undefined): boolean {
    const names = this.#names;
    const name = names.called(step, 'rxjs') as string;
    // Groups are fed by the source, so waiting for one queues nothing.
    if (this.#rowOf(above)?.fault === 'splits') return false;
    if (name.endsWith('All')) {
      const [project] = names.called(above, 'rxjs') === 'map' ? names.argumentsOf(above as Node) : [];
      return !!project && !this.#inners.givesSynchronous(project);
    }
    const [first] = names.argumentsOf(step);
    if (!first) return false;
    return !(name.endsWith('To') ? this.#inners.isSynchronous(first) : this.#inners.givesSynchronous(first));
  }

  /** Whether a step's callback pipes the group that it is given into a stage, or into an operator with a fault. */
  #holdsValuesInside(step: Node | undefined): boolean {
    const callbacks = step ? this.#names.argumentsOf(step) : [];
    return callbacks
      .flatMap((callback) => this.#inners.resultsOf(callback) ?? [])
      .some((result) => {
        const sinkInput = this.#names.called(result, 'rx-sluice') && this.#names.argumentsOf(result)[0];
        const steps = this.#pipes.stepsOf(sinkInput || result);
        if (steps[0]?.type !== 'Identifier') return false;
        return (
          !!sinkInput || steps.some((each, index) => this.#stageName(each) || this.#faultyRow(steps, index))
        );
      });
  }

  #stageName(step: Node): string | undefined {
    return STAGES.find((stage) => stage === this.#names.called(step, 'rx-sluice'));
  }

  /** Only the last `takeUntil` counts: with one below every stage, the pipe does stop. */
  #checkTakeUntil(steps: readonly Node[]): void {
    const last = steps.findLastIndex((step) => this.#names.called(step, 'rxjs') === 'takeUntil');
    const stage = steps
      .slice(last)
      .map((step) => this.#stageName(step))
      .find(Boolean);
    if (last >= 0 && stage) this.#report(steps[last] as Node, 'takeUntil', { stage });
  }

  #report(node: Node, messageId: string, data: Record<string, string>): void {
    if (this.#reported.has(node)) return;
    this.#reported.add(node);
    this.context.report({ node, messageId, data: { ...data, name: this.#names.called(node, 'rxjs') } });
  }
}

export const noLostDemand: Rule.RuleModule = {
  meta: {
    type: 'problem',
    docs: {
      description: 'Disallow stock RxJS operators that lose backpressure in a pipe that uses rx-sluice',
    },
    schema: [],
    messages: {
      hides: '`{{name}}` hides demand, so the source is never paused. {{instead}}',
      queues: '`{{name}}` queues values without limit while the source sees an open demand. {{instead}}',
      starves: '`{{name}}` ignores demand. {{instead}}',
      splits: '`{{name}}` takes no demand from inside what it emits. {{instead}}',
      takeUntil:
        '`takeUntil` above `{{stage}}` does not stop it: the stage goes on with all that it holds. Put `takeUntil` last or, to finish cleanly, use the option `until`.',
    },
  },
  create(context) {
    const checker = new Checker(context);
    return { CallExpression: (call) => checker.check(call) };
  },
};
