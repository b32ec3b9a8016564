import fc from 'fast-check';
import { expect, it } from 'vitest';
import { DemandSignal } from '../src/core/demand.js';
import { Entry } from '../src/core/list.js';
import { check } from './seeded.js';

const WAITERS = 3;
const move = fc.tuple(fc.constantFrom('open', 'close', 'wait', 'wait', 'leave'), fc.nat(WAITERS - 1));

it('wakes a waiter once for each wait, whatever the woken ones do to the demand and to each other', async () => {
  const moves = fc.array(move, { maxLength: 8 });
  await check(
    fc.property(fc.array(moves, { maxLength: 12 }), (turns) => {
      const demand = new DemandSignal(false);
      const waiting = new Set<number>();
      /** Each wake-up plays the next turn from inside it. */
      const play = () => {
        for (const [action, n] of turns.shift() ?? []) {
          if (action === 'wait') {
            demand.set(false);
            waiting.add(n);
            demand.wait(waiters[n]);
          } else if (action === 'leave') {
            waiting.delete(n);
            waiters[n].leave();
          } else demand.set(action === 'open');
        }
      };
      const waiters = Array.from({ length: WAITERS }, (_, n) => {
        return new Entry(() => {
          expect([demand.open, waiting.delete(n)]).toEqual([true, true]);
          play();
        });
      });
      turns = [...turns];
      while (turns.length) {
        play();
        demand.set(true);
        expect(waiters.map(({ listed }) => listed)).toEqual(waiters.map((_, n) => waiting.has(n)));
        if (demand.open) expect(waiting.size).toBe(0);
      }
    }),
    300,
  );
});
