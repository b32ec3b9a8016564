import fc from 'fast-check';
import { concat as ixConcat, from as ix } from 'ix/iterable';
import { filter, map as ixMap } from 'ix/iterable/operators';
import { defer, map, merge, type Observable } from 'rxjs';
import { broadcast, fanIn, fanOut } from 'rx-sluice';
import { manualConsumer } from 'rx-sluice/testing';
import { Account, discarding } from '../harness/account.js';
import type { Edge } from '../harness/edge.js';
import { record } from '../harness/script.js';
import { choiceFor, nameOf } from '../harness/values.js';
import { THROWN } from '../harness/world.js';
import { through, unbatched } from './passing.js';
import { maybe, type Pick, pickFrom, subject, type Table, upTo } from './subject.js';

/** The stock `merge` lets one input emit inside another's delivery. No input may do so inside its own. */
function mayInterleave(inputs: readonly Edge[]) {
  let inDelivery: Edge | undefined;
  for (const input of inputs) {
    input.onValue.push(() => {
      if (!input.world.delivering) inDelivery = input;
      else if (input !== inDelivery) input.world.nestedByStock = true;
    });
  }
}

/** Joins branches with `fanIn`, or with the stock `merge`. */
function join(inputs: readonly Edge[], fairly: boolean, who: string): Edge {
  const streams = inputs.map((input) => input.stream);
  const model = ixConcat([], ...inputs.map((input) => input.promises.model));
  if (!fairly) {
    mayInterleave(inputs);
    const paced = inputs.every((input) => input.promises.paced);
    return inputs[0].next(`${who}, merged`, merge(...streams), { model, ordered: false, paced });
  }
  const label = `${who}, fanIn`;
  const account = new Account(label, inputs, Infinity);
  const { world, held, onDiscard } = account;
  world.reach('fanIn');
  for (const input of inputs) {
    input.onValue.push((_value, asked) => {
      const fromInput = [...held.values()].filter((entry) => entry.input === input).length;
      world.expect(!asked || fromInput === 1, 'Bound', label, 'asked an input for a second value');
    });
  }
  const output = inputs[0].next(label, fanIn(streams, { onDiscard }), { model, ordered: false, paced: true });
  world.whenQuiet.push(() => {
    const idle =
      output.active &&
      output.open &&
      !world.wasBusy &&
      (held.size || inputs.some((each) => each.active && !each.open));
    world.expect(!idle, 'No idling', label, 'holds an input back though demand is open');
  });
  return account.watch(output);
}

export interface Split {
  readonly branches: readonly Edge[];
  /** The function that splits runs at the first subscription. */
  readonly made: () => boolean;
}

function splitUp(
  input: Edge,
  count: number,
  who: string,
  make: () => Observable<unknown>[],
  modelOf: (branch: number) => Iterable<unknown> = () => input.promises.model,
): Split {
  let made: Observable<unknown>[] | undefined;
  const branches = Array.from({ length: count }, (_, i) =>
    input.next(
      `${who} branch ${i}`,
      defer(() => (made ??= make())[i]),
      { paced: true, model: modelOf(i) },
    ),
  );
  return { branches, made: () => !!made };
}

/** A branch that is never subscribed holds its source by design, so one that was missed is released. */
export function giveUp(branch: Edge) {
  if (branch.state !== 'unused') return;
  branch.world.detached = true;
  branch.world.log(`${branch.label} is given up`);
  manualConsumer(branch.stream).unsubscribe();
}

function neverIdles(branch: Edge, isOwed: () => boolean) {
  const { world, label } = branch;
  world.whenQuiet.push(() => {
    const idle = branch.active && branch.open && !world.wasBusy && isOwed();
    world.expect(!idle, 'No idling', label, 'keeps a value though demand is open');
  });
}

/** Without `byKey`, a branch's model is all that it might get. */
export function wireFanOut(input: Edge, spec: { count: number; byKey: boolean }, who: string): Split {
  const { world } = input;
  const account = new Account(who, [input], Infinity);
  const by = (value: unknown) => {
    if (!world.throwsIn('by')) return choiceFor(value, spec.count);
    account.failure = { error: THROWN };
    throw THROWN;
  };
  const options = { by: spec.byKey ? by : undefined, onDiscard: account.onDiscard };
  const isFor = (i: number) => (value: unknown) => !spec.byKey || choiceFor(value, spec.count) === i;
  const split = splitUp(
    input,
    spec.count,
    who,
    () => fanOut(input.stream, spec.count, options),
    (i) => ix(input.promises.model).pipe(filter(isFor(i))),
  );
  input.onValue.push((_value, asked) => {
    // What a branch has left behind may still be on its way to `onDiscard`, which can call back in.
    const isQueued = (value: unknown) =>
      split.branches.some((each, i) => each.state !== 'left' && isFor(i)(value));
    const earlier = [...account.held.keys()].slice(0, -1);
    world.expect(!asked || !earlier.some(isQueued), 'Bound', who, 'asked for a second value');
  });
  split.branches.forEach((branch, i) => {
    neverIdles(branch, () => [...account.held.keys()].some(isFor(i)));
    account.watch(branch).onValue.push((value) => {
      world.expect(isFor(i)(value), 'Model', who, 'misrouted a value');
    });
  });
  return split;
}

export function wireBroadcast(input: Edge, spec: { count: number; capacity: number }, who: string): Split {
  const { world } = input;
  /** For each value, how many copies are owed to branches. */
  const owed = new Map<unknown, number>();
  const settle = (value: unknown) => void owed.set(value, (owed.get(value) ?? 0) - 1);
  const onDiscard = discarding(
    world,
    who,
    settle,
    (reason) => reason === 'aborted' && (input.aborted || branches.some((each) => each.state === 'left')),
  );
  const make = () => broadcast(input.stream, spec.count, { capacity: spec.capacity, onDiscard });
  const split = splitUp(input, spec.count, who, make);
  const { branches } = split;
  const present = () => branches.filter((branch) => branch.active || branch.state === 'unused');
  input.onValue.push((value, asked) => {
    owed.set(value, present().length);
    const behind = Math.max(...present().map((branch) => input.values.length - branch.values.length));
    world.expect(!asked || behind <= spec.capacity + 1, 'Bound', who, 'ran too far ahead of a branch');
  });
  for (const branch of branches) {
    neverIdles(branch, () => branch.values.length < input.values.length);
    branch.onValue.push((value) => {
      const inTurn = Object.is(value, input.values[branch.values.length - 1]);
      world.expect(inTurn, 'Order', branch.label, `emitted ${nameOf(value)} out of turn`);
      settle(value);
    });
    branch.onEnd.push(() => {
      if (branch.state === 'left' || branch.aborted) return;
      const same = branch.state === input.state && Object.is(branch.error, input.error);
      const whole = branch.values.length === input.values.length;
      world.expect(same && whole, 'Errors', branch.label, 'did not end as its source did, after its values');
    });
  }
  world.whenOver.push(() => {
    const odd = [...owed].filter(([, copies]) => copies).map(([value]) => value);
    world.expect(!odd.length, 'Conservation', who, `lost or repeated a copy of ${nameOf(odd)}`);
  });
  return split;
}

interface BranchSpec {
  readonly count: number;
  /** The stage that each branch goes through. */
  readonly each: Pick | undefined;
  readonly fairly: boolean;
}

/** `stages` may be put in a branch: they treat each value by itself, whichever branch it takes. */
export function branching(stages: Table<Edge, Edge>) {
  const fields = { count: upTo(3, 1), each: maybe(pickFrom(stages), 1), fairly: fc.boolean() };
  const rejoin = (branches: readonly Edge[], { each, fairly }: BranchSpec, who: string, split: Split) => {
    const ends = branches.map((branch) =>
      each ? unbatched(stages[each[0]].wire(branch, each[1] as never, `${branch.label} ${each[0]}`)) : branch,
    );
    const output = join(ends, fairly, who);
    const release = () => split.made() && split.branches.forEach(giveUp);
    for (const edge of [output, ...ends]) edge.onEnd.push(() => queueMicrotask(release));
    return output;
  };

  const shared = subject(
    record({ ...fields, byKey: fc.boolean() }),
    (input: Edge, spec, who) => {
      const split = wireFanOut(input, spec, who);
      // Every branch does the same, so for the model the first might as well get everything.
      const modelled = split.branches.map((branch, i) =>
        through(
          branch,
          `${branch.label}'`,
          (same) => same,
          () => (i ? [] : input.promises.model),
        ),
      );
      return rejoin(modelled, spec, who, split);
    },
    2,
  );

  const copied = subject(
    record({ ...fields, capacity: upTo(2) }),
    (input: Edge, spec, who) => {
      const split = wireBroadcast(input, spec, who);
      const tagged = split.branches.map((branch, i) => {
        const tag = (value: unknown) => `${nameOf(value)}#${i}`;
        return through(branch, `${branch.label}'`, map(tag), ixMap(tag));
      });
      return rejoin(tagged, spec, who, split);
    },
    2,
  );

  return { fanOut: shared, broadcast: copied };
}
