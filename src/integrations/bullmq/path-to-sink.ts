import { type Destination, findLink, type Link } from '../../core/link.js';

/** The stages and the sink that a source's values pass through, as far as a branching point. */
export class PathToSink {
  readonly #hops: { readonly link: Link; readonly to: Destination }[] = [];

  /** Make it while subscribed: RxJS cuts the links when it unsubscribes. */
  constructor(subscriber: object) {
    for (let link = findLink(subscriber); link;) {
      const to = link.whereTo();
      this.#hops.push({ link, to });
      link = to.subscriber && findLink(to.subscriber);
    }
  }

  /**
   * Whether one of them has had its last input and is still at work. Nothing above it can
   * subscribe again, so it is not waiting for a job that was dropped.
   */
  get isFinishing(): boolean {
    return this.#hops.some(({ link, to }) => link.closed && to.isAtWork?.());
  }
}
