import fc from 'fast-check';
import { expect, it } from 'vitest';
import { Valve } from '../src/core/demand.js';
import { Entry } from '../src/core/list.js';
import { check } from './seeded.js';

const WAITERS = 3;
const move = fc.tuple(fc.constantFrom('open', 'close', 'wait', 'wait', 'leave'), fc.nat(WAITERS - 1));

it('wakes a waiter once for each wait, whatever the woken ones do to the demand and to each other', async () => {
  const moves = fc.array(move, { maxLength: 8 });
  await check(
    fc.property(fc.array(moves, { maxLength: 12 }), (turns) => {
      const valve = new Valve(false);
      const waiting = new Set<number>();
      /** Each wake-up plays the next turn from inside it. */
      const play = () => {
        for (const [action, n] of turns.shift() ?? []) {
          if (action === 'wait') {
            valve.set(false);
            waiting.add(n);
            valve.wait(waiters[n]);
          } else if (action === 'leave') {
            waiting.delete(n);
            waiters[n].leave();
          } else valve.set(action === 'open');
        }
      };
      const waiters = Array.from({ length: WAITERS }, (_, n) => {
        return new Entry(() => {
          expect([valve.open, waiting.delete(n)]).toEqual([true, true]);
          play();
        });
      });
      turns = [...turns];
      while (turns.length) {
        play();
        valve.set(true);
        expect(waiters.map(({ listed }) => listed)).toEqual(waiters.map((_, n) => waiting.has(n)));
        if (valve.open) expect(waiting.size).toBe(0);
      }
    }),
    300,
  );
});
