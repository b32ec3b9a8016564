import fc from 'fast-check';
import { concat as ixConcat, zip as ixZip } from 'ix/iterable';
import { catchError, map as ixMap } from 'ix/iterable/operators';
import { map } from 'rxjs';
import { fanIn, zipBounded } from 'rx-sluice';
import { Account, overflowed } from '../harness/account.js';
import type { Edge } from '../harness/edge.js';
import { record } from '../harness/script.js';
import { choiceFor, nameOf } from '../harness/values.js';
import type { World } from '../harness/world.js';
import { meddled } from './buffers.js';
import { through } from './passing.js';
import { pickFrom, subject, type Table, upTo, wirePick } from './subject.js';

/** The books of a part that holds one value of each input, and emits only when it has them all. */
class JoinBook {
  readonly account: Account;

  constructor(
    readonly inputs: readonly Edge[],
    readonly who: string,
  ) {
    const account = (this.account = new Account(who, inputs, Infinity));
    for (const input of inputs) {
      input.onValue.push((_value, asked) => {
        const isOnly = this.heldFrom(input).length === 1;
        input.world.expect(!asked || isOnly, 'Bound', who, 'asked an input for a second value');
      });
      input.onEnd.push(() => {
        // The values of the other inputs that come after the error are discarded.
        if (input.state === 'failed') account.failure ??= { error: input.error };
      });
    }
  }

  heldFrom(input: Edge) {
    return [...this.account.held].flatMap(([value, entry]) => (entry.input === input ? [value] : []));
  }

  /** `ends` are the states in which an input that has no value left ends the whole. */
  neverIdles(output: Edge, ends: readonly Edge['state'][]) {
    const { world } = output;
    const { who } = this;
    world.whenQuiet.push(() => {
      if (!output.active || world.wasBusy) return;
      const empty = this.inputs.filter((input) => !this.heldFrom(input).length);
      const awaited = empty.filter((input) => input.active);
      world.expect(
        awaited.every((input) => input.open),
        'No idling',
        who,
        'pauses an input that it needs',
      );
      world.expect(awaited.length || !output.open, 'No idling', who, 'keeps values though demand is open');
      world.expect(!empty.some(({ state }) => ends.includes(state)), 'Completion', who, 'outlasts an input');
      world.expect(!this.inputs.some((input) => input.aborted), 'Errors', who, 'held an abort back');
    });
  }
}

function zipped(inputs: readonly Edge[], who: string): Edge {
  const { world } = inputs[0];
  const book = new JoinBook(inputs, who);
  const { account } = book;
  for (const input of inputs) {
    input.onEnd.push(() => {
      account.cancelled ||= input.state === 'completed';
      // Whether it meets the error of an input that is not the shortest depends on time.
      world.offModel ||= input.state === 'failed';
    });
    world.offModel ||= !input.promises.ordered;
  }
  const model = ixZip(...inputs.map(({ promises }) => catchError(() => [])(promises.model)));
  const streams = inputs.map((input) => input.stream);
  const tuples = zipBounded(streams, { onDiscard: account.onDiscard });
  const output = inputs[0].next(who, tuples, { model, ordered: true, paced: true });
  output.onValue.push((value) => {
    const tuple = value as unknown[];
    const heads = inputs.map((input) => input.values[output.values.length - 1]);
    const right = tuple.length === heads.length && heads.every((head, i) => Object.is(head, tuple[i]));
    world.expect(right, 'Order', who, `emitted ${nameOf(tuple)} out of turn`);
    for (const each of tuple) account.deliver(each);
  });
  output.onEnd.push(() => {
    if (output.state === 'left') return void (account.cancelled = true);
    if (output.aborted || (overflowed(output) && !account.failure)) return;
    const isUsedUp = (input: Edge) => input.state !== 'left' && input.values.length === output.values.length;
    world.expect(inputs.some(isUsedUp), 'Completion', who, 'ended before its shortest input');
    const { failure } = account;
    const right = failure
      ? output.state === 'failed' && Object.is(output.error, failure.error)
      : output.state === 'completed';
    world.expect(right, 'Errors', who, 'did not end as its inputs did');
  });
  book.neverIdles(output, ['completed', 'failed']);
  return through(output, `${who}'`, map(nameOf), ixMap(nameOf));
}

/** The inputs are not sorted, which makes no difference to the rule: the least of the heads is next. */
function sorted(inputs: readonly Edge[], who: string): Edge {
  const { world } = inputs[0];
  const book = new JoinBook(inputs, who);
  const { account } = book;
  const byRank = (a: unknown, b: unknown) => choiceFor(a, 3) - choiceFor(b, 3);
  const merged = fanIn(
    inputs.map((input) => input.stream),
    { compare: meddled(account, 'compare', byRank), onDiscard: account.onDiscard },
  );
  const model = ixConcat([], ...inputs.map((input) => input.promises.model));
  const output = inputs[0].next(who, merged, { model, ordered: false, paced: true });
  output.onValue.push((value) => {
    const hasAll = inputs.every((input) => input.state === 'completed' || book.heldFrom(input).length);
    const heads = inputs.flatMap((input) => book.heldFrom(input).slice(0, 1));
    // In boxes, because `sort` puts `undefined` last without asking.
    const [[least]] = heads.map((head) => [head]).sort(([a], [b]) => byRank(a, b));
    world.expect(hasAll && Object.is(value, least), 'Order', who, `emitted ${nameOf(value)} out of turn`);
  });
  book.neverIdles(output, ['failed']);
  return account.watch(output);
}

/** Each joins the pipeline so far with up to two more of `sources`. */
export function joining(sources: Table<World, Edge>) {
  const spec = record({ others: fc.array(pickFrom(sources), { maxLength: 2 }), place: upTo(2) });
  const joined = (join: typeof zipped) =>
    subject(spec, (input: Edge, { others, place }, who) => {
      const inputs = others.map((pick, i) => {
        const tag = (value: unknown) => `${nameOf(value)} of ${who} input ${i}`;
        const source = wirePick(sources, input.world, pick, `${who} input ${i} `);
        return through(source, `${source.label}'`, map(tag), ixMap(tag));
      });
      inputs.splice(place, 0, input);
      return join(inputs, who);
    });
  return { zipBounded: joined(zipped), 'fanIn with compare': joined(sorted) };
}
