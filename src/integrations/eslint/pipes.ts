import type { Node } from 'estree';
import { isWrapper, methodCall, type Names, parentOf } from './names.js';

/** Reads pipes: their operators in order, and whether they have to do with this library. */
export class Pipes {
  constructor(readonly names: Names) {}

  /** Whether it is a call of an Observable's `pipe`, or of RxJS's function of that name. */
  isPipe(node: Node): boolean {
    return methodCall(node)?.name === 'pipe' || this.names.called(node, 'rxjs') === 'pipe';
  }

  /**
   * A stream from its origin down, through variables, chained pipes and pipes that serve as operators.
   * The first step is the origin, unless the whole is only an operator.
   */
  stepsOf(expression: Node, within: readonly Node[] = []): Node[] {
    const node = this.names.valueOf(expression);
    if (!this.isPipe(node) || within.includes(node)) return [node];
    const origin = this.names.called(node, 'rxjs') ? [] : [methodCall(node)?.object as Node];
    return [...origin, ...this.names.argumentsOf(node)].flatMap((step) =>
      this.stepsOf(step, [...within, node]),
    );
  }

  /** Whether one of a stream's steps is ours, or joins streams of which one is. */
  hasOurs(expression: Node, seen = new Set<Node>()): boolean {
    return this.stepsOf(expression).some((step) => {
      if (seen.has(step)) return false;
      seen.add(step);
      if (this.names.called(step, 'rx-sluice')) return true;
      if (step.type === 'ArrayExpression')
        return step.elements.some((each) => each && this.hasOurs(each, seen));
      const inputs = this.names.called(step, 'rxjs') ? this.names.argumentsOf(step) : [];
      return inputs.some((input) => this.hasOurs(input, seen));
    });
  }

  /** Whether a stream is handed to a function of ours, such as a sink, directly or by a variable. */
  feedsOurs(node: Node, seen = new Set<Node>()): boolean {
    const parent = parentOf(node);
    if (!parent || seen.has(node)) return false;
    seen.add(node);
    if (isWrapper(parent) || parent.type === 'ArrayExpression') return this.feedsOurs(parent, seen);
    if (parent.type === 'VariableDeclarator' && parent.init === node && parent.id.type === 'Identifier') {
      const references = this.names.variableOf(parent.id)?.references ?? [];
      return references.some((use) => use.isRead() && this.feedsOurs(use.identifier as Node, seen));
    }
    if (parent.type !== 'CallExpression') return false;
    return ![undefined, 'keepPace'].includes(this.names.called(parent, 'rx-sluice'));
  }

  /** Whether it is written inside the argument of `keepPace`. */
  isKeptInPace(node: Node): boolean {
    const { names } = this;
    return names.code.getAncestors(node).some((above) => names.called(above, 'rx-sluice') === 'keepPace');
  }
}
