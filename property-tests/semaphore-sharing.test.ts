import fc from 'fast-check';
import { drain, fromPull, mergeBounded, Semaphore, withPermit } from 'rx-sluice';
import { defer } from 'rxjs';
import { expect, it } from 'vitest';
import { settle, sleep, useVirtualTime } from '../test/helpers.js';
import { check } from './seeded.js';

useVirtualTime();

const LIMITS = [0, 1, 2];
const ms = fc.nat(12);
const user = fc.record({
  way: fc.constantFrom('withPermit', 'stage', 'perKey'),
  at: ms,
  wants: fc.shuffledSubarray(LIMITS, { minLength: 1 }),
  tasks: fc.array(fc.record({ ms, fails: fc.boolean() }), { minLength: 1, maxLength: 4 }),
  leavesAfter: fc.option(fc.nat(30), { nil: undefined, freq: 2 }),
});

it('users of overlapping sets of semaphores never exceed one, all finish, and leave each whole', () =>
  check(
    fc.asyncProperty(
      fc.tuple(...LIMITS.map(() => fc.integer({ min: 1, max: 3 }))),
      fc.array(user, { minLength: 2, maxLength: 6 }),
      async (sizes, users) => {
        const pools = sizes.map((size) => new Semaphore(size));
        const running = sizes.map(() => 0);
        let excess = 0;

        async function use({ way, at, wants, tasks, leavesAfter }) {
          // It ignores its signal, so its permits must outlive an abort.
          async function task({ ms, fails }, { attempt } = { attempt: 2 }) {
            for (const i of wants) excess = Math.max(excess, ++running[i] - sizes[i]);
            await sleep(ms);
            for (const i of wants) running[i]--;
            if (fails && attempt === 1) throw 'again';
          }
          const limits = wants.map((i) => pools[i]);
          const retry = () => 3;
          const perKey = { key: ({ ms }) => ms % 3, limit: () => [1, ...limits.slice(1)] };
          const stream = {
            withPermit: defer(() => fromPull(() => task(tasks[0]))).pipe(withPermit(limits)),
            stage: fromPull(tasks).pipe(mergeBounded(limits, task, { retry })),
            perKey: fromPull(tasks).pipe(mergeBounded(limits[0], task, { retry, perKey })),
          }[way];
          await sleep(at);
          const controller = new AbortController();
          if (leavesAfter !== undefined) setTimeout(() => controller.abort('left'), leavesAfter);
          await drain(stream, undefined, { signal: controller.signal }).catch((error) =>
            expect(error).toBe('left'),
          );
        }

        expect(await settle(Promise.all(users.map(use)))).toMatchObject({ state: 'resolved' });
        expect(excess).toBe(0);
        expect(pools.map(({ available, waiting }) => [available, waiting])).toEqual(
          sizes.map((size) => [size, 0]),
        );
      },
    ),
    100,
  ));
