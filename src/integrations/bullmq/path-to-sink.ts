import { findLink, type Link } from '../../core/link.js';

/** What an inlet leads to: a stage, a sink, or one task or input of its `owner`. */
interface Target {
  readonly closed?: boolean;
  readonly subscriber?: object;
  readonly owner?: { readonly subscriber: object };
}

type Hop = Link & { readonly closed?: boolean; readonly target?: Target };

/** The stages and the sink that a source's values pass through, as far as a branching point. */
export class PathToSink {
  readonly #hops: Hop[] = [];

  /** Make it while subscribed: RxJS cuts the links when it unsubscribes. */
  constructor(subscriber: object) {
    for (let hop: Hop | undefined = findLink(subscriber); hop?.target;) {
      this.#hops.push(hop);
      const { target }: { target: Target } = hop as Required<Hop>;
      hop = findLink((target.owner ?? target).subscriber ?? target);
    }
  }

  /**
   * Whether one of them has had its last input and is still at work. Nothing above it can
   * subscribe again, so it is not waiting for a job that was dropped.
   */
  get isFinishing(): boolean {
    // A sink is its own scope.
    return this.#hops.some(
      ({ closed, target, scope }) => closed && (target === scope || target?.closed === false),
    );
  }
}
