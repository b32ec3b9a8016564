import fc from 'fast-check';
import { expect, it } from 'vitest';
import { Job, State } from '../../src/tasks/job.js';
import { OrderedOutput } from '../../src/tasks/ordered-output.js';

const move = fc.record({
  kind: fc.constantFrom('add', 'add', 'reuse', 'reuse', 'end', 'remove', 'removeFirst', 'replace'),
  pick: fc.nat(7),
  // Asking for the earliest job changes what the output remembers, so some moves go without.
  asks: fc.boolean(),
});

it('keeps its jobs in the order of an array, whichever end, leave, come back or are replaced', () => {
  const keepsOrder = fc.property(fc.array(move, { maxLength: 40, size: 'max' }), (moves) => {
    const output = new OrderedOutput(undefined);
    const [held, spare] = [[], []];
    const expectEarliest = () =>
      expect(held.indexOf(output.earliest)).toBe(held.findIndex((job) => job.state !== State.Ended));
    const remove = (place) => {
      const [job] = held.splice(place, 1);
      job.state = State.Ended;
      output.remove(job);
      spare.push(job);
    };
    for (const { kind, pick, asks } of moves) {
      const place = pick % held.length;
      if (kind === 'add' || kind === 'reuse' || !held.length) {
        const job = (kind === 'reuse' && spare.pop()) || new Job(undefined);
        job.state = State.Running;
        output.add(job);
        held.push(job);
      } else if (kind === 'end') held[place].state = State.Ended;
      else if (kind !== 'replace') remove(kind === 'remove' ? place : 0);
      else if (held[place].state !== State.Ended) {
        const job = held[place];
        job.state = State.Ended;
        output.replace(job, (held[place] = new Job(undefined)));
      }
      expect(held.map((job) => output.isNext(job))).toEqual(held.map((_, i) => i === 0));
      if (asks) expectEarliest();
    }
    while (held.length) {
      expect(output.isNext(held[0])).toBe(true);
      remove(0);
      expectEarliest();
    }
    expect(output.earliest).toBeUndefined();
  });
  fc.assert(keepsOrder, { seed: 1, numRuns: 300 });
});
