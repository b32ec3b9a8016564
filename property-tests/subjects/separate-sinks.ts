import fc from 'fast-check';
import type { Edge } from '../harness/edge.js';
import { record } from '../harness/script.js';
import { giveUp, type Split, wireBroadcast, wireFanOut } from './branches.js';
import type { Consumer } from './consumers.js';
import { unbatched } from './passing.js';
import { maybe, type Pick, pickFrom, subject, type Table, upTo, wirePick } from './subject.js';

interface Leg {
  readonly stage: Pick | undefined;
  readonly consumer: Pick;
  /** Whether it starts at some later move, and not with the run. */
  readonly late: boolean;
}

/** Branches that are never joined again: each has its own stage, consumer, pace and cancellation. */
export function separateSinks(stages: Table<Edge, Edge>, consumers: Table<Edge, Consumer>) {
  const leg = record<Leg>({
    stage: maybe(pickFrom(stages), 1),
    consumer: pickFrom(consumers),
    late: fc.constantFrom(false, false, true),
  });
  const legs = fc.array(leg, { minLength: 2, maxLength: 3 });

  const wire = (input: Edge, split: Split, all: readonly Leg[], modelled: boolean): Consumer => {
    const { world } = input;
    const ends: Edge[] = [];
    world.hasUnreadBranch = () => split.made() && split.branches.some((branch) => branch.state === 'unused');
    const readers = all.map(({ stage, consumer, late }, i): Consumer => {
      const branch = split.branches[i];
      const end = stage ? wirePick(stages, branch, stage, `${branch.label} `) : branch;
      const sinks = world.sinksAtWork;
      const reader = wirePick(consumers, end, consumer, `${branch.label} `);
      // The work above a bare subscriber has nobody to wait for it.
      if (world.sinksAtWork === sinks) world.detached = true;
      ends.push(end);
      let state: 'waiting' | 'started' | 'given up' = 'waiting';
      const start = () => {
        state = 'started';
        if (input.values.length) world.reach('late branch');
        reader.start();
      };
      world.whenQuiet.push(() => {
        if (state !== 'started' || !reader.finished() || !split.made()) return;
        if (split.branches.some((other) => other.active)) world.reach('one sink ends before another');
        if (branch.state !== 'unused') return;
        state = 'given up';
        world.later(`${branch.label} is missed`, () => giveUp(branch));
      });
      return {
        start: late ? () => void world.later(`${branch.label} is read`, start) : start,
        finished: () => state !== 'waiting' && reader.finished(),
      };
    });
    return {
      start: () => readers.forEach((reader) => reader.start()),
      finished: () => readers.every((reader) => reader.finished()) && !world.hasUnreadBranch(),
      // Branches that all fail leave their source, which the source's model knows nothing of.
      compared: () => [...(input.state === 'left' ? [] : [input]), ...(modelled ? ends : [])],
    };
  };

  return {
    'fanOut to separate sinks': subject(
      record({ legs, byKey: fc.boolean() }),
      (last: Edge, { legs, byKey }, who) => {
        const input = unbatched(last);
        return wire(input, wireFanOut(input, { count: legs.length, byKey }, who), legs, byKey);
      },
      2,
    ),
    'broadcast to separate sinks': subject(
      record({ legs, capacity: upTo(2) }),
      (last: Edge, { legs, capacity }, who) => {
        const input = unbatched(last);
        return wire(input, wireBroadcast(input, { count: legs.length, capacity }, who), legs, true);
      },
      2,
    ),
  };
}
