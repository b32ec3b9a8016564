import { Stage } from './stage.js';

/** A stage that asks a user's callback about each value, such as its weight or key, before storing it. */
export abstract class ExaminingStage<T, R> extends Stage<T, R> {
  /** Runs a callback on a value that is not yet stored. No paced value may overtake it meanwhile. */
  protected examine<V>(callback: (value: T) => V, value: T): V {
    const { valve } = this;
    const wasOpen = valve.open;
    valve.open = false;
    const result = this.withoutSteps(() => callback(value));
    valve.open = wasOpen && !this.inlet.closed;
    if (valve.waiters.first) this.pumpAgain = true;
    return result;
  }

  /** A callback has failed on `value`. Its error queues behind the data, as a source's would. */
  protected failOn(value: T, error: unknown): void {
    this.withoutSteps(() => {
      this.disconnect();
      this.discard([value], 'failed');
    });
    this.ending = undefined;
    this.error(error);
  }
}
