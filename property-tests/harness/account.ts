import { BufferOverflowError, type DiscardReason } from 'rx-sluice';
import type { Edge } from './edge.js';
import { type Failure, nameOf } from './values.js';
import { THROWN, type World } from './world.js';

/** An `onDiscard` that may be re-entered or made to throw, and whose reasons are judged at the end. */
export function discarding(
  world: World,
  who: string,
  note: (value: unknown, reason: DiscardReason) => void,
  fits: (reason: DiscardReason, value: unknown) => unknown,
) {
  return (value: unknown, reason: DiscardReason) => {
    world.log(`${who} discards ${nameOf(value)} as ${reason}`);
    world.reach(`discard: ${reason}`);
    if (reason === 'overflow') world.offModel = true;
    note(value, reason);
    world.whenOver.push(() => {
      world.expect(fits(reason, value), 'Conservation', who, `had no cause to call a value '${reason}'`);
    });
    if (!world.throwsIn('onDiscard')) return;
    world.discardErrors++;
    for (const listener of world.onDiscardError) listener();
    throw THROWN;
  };
}

export const overflowed = (edge: Edge) => edge.error instanceof BufferOverflowError;

/** The books of a part that passes values on unchanged, and keeps each input's order. */
export class Account {
  /** The input that each came by, and its place among all. */
  readonly held = new Map<unknown, { readonly input: Edge; readonly place: number }>();
  /** The error of one of the part's own callbacks. */
  failure: Failure | undefined;
  /** An error from above that had no stream to travel on. */
  reported: Failure | undefined;
  /** A sink passes even an abort on only when the work above it has settled. */
  awaitsCleanup = false;
  readonly outputs: Edge[] = [];
  /** For a sink, which has no output edge. */
  cancelled = false;
  readonly onDiscard;
  /** For each output, the place of the last value from each input. */
  readonly #lastPlaces = new Map<Edge | undefined, Map<Edge, number>>();
  #taken = 0;
  /** It has had no room for a value, which may be why it fails. */
  #refused = false;

  /** `bound` is the most that it may hold once it has taken a value that it asked for. */
  constructor(
    readonly who: string,
    readonly inputs: readonly Edge[],
    bound: number,
  ) {
    const { world } = inputs[0];
    for (const input of inputs) {
      input.onValue.push((value, asked) => {
        this.held.set(value, { input, place: this.#taken++ });
        world.expect(!asked || this.held.size <= bound, 'Bound', who, `asked for more than ${bound} values`);
      });
    }
    this.onDiscard = discarding(
      world,
      who,
      (value, reason) => {
        this.#refused ||= reason === 'overflow';
        this.#remove(value);
      },
      (reason) => this.#fits(reason),
    );
    world.whenOver.push(() => {
      if (!this.held.size) return;
      world.expect(false, 'Conservation', who, `lost ${nameOf([...this.held.keys()])}`);
    });
  }

  get world() {
    return this.inputs[0].world;
  }

  deliver(value: unknown, output?: Edge) {
    const entry = this.#remove(value);
    if (!entry) return;
    const lastPlace = this.#lastPlaces.get(output) ?? new Map<Edge, number>();
    this.#lastPlaces.set(output, lastPlace);
    const inOrder = entry.place > (lastPlace.get(entry.input) ?? -1);
    this.world.expect(inOrder, 'Order', this.who, `delivered ${nameOf(value)} late`);
    lastPlace.set(entry.input, entry.place);
  }

  /** Follows an output. It must end as its inputs did, and at once after an abort. */
  watch(output: Edge): Edge {
    const { world, who, inputs } = this;
    this.outputs.push(output);
    output.onValue.push((value) => {
      for (const each of output.promises.batched ? (value as unknown[]) : [value]) this.deliver(each, output);
    });
    output.onEnd.push(() => {
      if (output.state === 'completed') {
        const due = !this.failure && inputs.every((input) => input.state === 'completed');
        world.expect(due, 'Completion', who, 'completed though its source had not');
      } else if (output.state === 'failed' && !this.#overflowed(output)) {
        const errors = [this.failure, this.reported, ...inputs.filter((input) => input.state === 'failed')];
        const known = errors.some((failure) => failure && Object.is(failure.error, output.error));
        world.expect(known, 'Errors', who, 'failed with an error that it was not given');
      }
    });
    world.whenQuiet.push(() => {
      world.expect(
        !output.active ||
          !inputs.some((input) => input.aborted) ||
          (this.awaitsCleanup && world.unsettled.size),
        'Errors',
        who,
        'held an abort back',
      );
    });
    return output;
  }

  #remove(value: unknown) {
    const entry = this.held.get(value);
    this.world.expect(entry, 'Conservation', this.who, `gave up ${nameOf(value)}, which it did not hold`);
    this.held.delete(value);
    return entry;
  }

  #overflowed(output: Edge) {
    return overflowed(output) && this.inputs.some((input) => input.pushed);
  }

  /** A source's error is no cause: it queues behind the data. */
  #fits(reason: DiscardReason) {
    const { inputs, outputs } = this;
    if (reason === 'overflow') return inputs.some((input) => input.pushed);
    if (reason === 'failed') return this.failure || this.reported || this.#refused;
    const cut = this.cancelled || outputs.some((output) => output.state === 'left');
    return reason === 'aborted' && (cut || inputs.some((input) => input.aborted));
  }
}
