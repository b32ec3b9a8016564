import fc from 'fast-check';
import { drain, fromPull, mergeBounded } from 'rx-sluice';
import { expect, it, vi } from 'vitest';
import { settle, sleep, useVirtualTime } from '../test/helpers.js';
import { check } from './seeded.js';
import { FORMS } from './twins/limits.js';

useVirtualTime();

const TIMEOUT = 25;

const attempt = fc.record({
  ms: fc.constantFrom(1, 10, 20, 30, 80),
  obeys: fc.boolean(),
  fails: fc.boolean(),
});

const cases = fc.record({
  /** For each value, how each of its attempts goes. */
  plans: fc.array(fc.array(attempt, { minLength: 1, maxLength: 3 }), { maxLength: 8 }),
  form: fc.constantFrom(...Object.keys(FORMS)),
  size: fc.integer({ min: 1, max: 3 }),
  order: fc.constantFrom({}, { ordered: true }, { priority: (n) => n % 3 }),
  delay: fc.constantFrom(0, 7),
  consumerTime: fc.constantFrom(0, 40),
  abortAt: fc.option(fc.nat(150), { nil: undefined }),
});

/** What becomes of a value, whatever else is running. */
function fateOf(plan) {
  const good = plan.findIndex(({ ms, fails }) => ms < TIMEOUT && !fails);
  return good >= 0 ? `attempt ${good + 1}` : plan.at(-1).ms > TIMEOUT ? 'TimeoutError' : 'Error';
}

it('timeouts keep the limit, lose no value or result, and depend on nothing but the task', () =>
  check(
    fc.asyncProperty(cases, async ({ plans, form, size, order, delay, consumerTime, abortAt }) => {
      let [running, peak] = [0, 0];
      const [taken, made, lostValues, lostResults, delivered] = [[], [], [], [], []];
      const task = async (n, { attempt, signal }) => {
        const { ms, obeys, fails } = plans[n][attempt - 1];
        peak = Math.max(peak, ++running);
        await sleep(ms, undefined, obeys ? signal : undefined).finally(() => running--);
        if (fails) throw new Error();
        return made[made.push({ attempt }) - 1];
      };
      const [limit, options] = FORMS[form](size);
      const stage = mergeBounded(limit, task, {
        ...options,
        ...order,
        timeout: TIMEOUT,
        settle: true,
        retry: (_, { value, attempt }) => (attempt < plans[value].length ? delay : undefined),
        onDiscard: (n) => lostValues.push(n),
        onDiscardResult: (result) => lostResults.push(result),
      });
      function* values() {
        for (const n of plans.keys()) yield taken.push(n) - 1;
      }
      const controller = new AbortController();
      if (abortAt !== undefined) setTimeout(() => controller.abort(), abortAt);
      const consume = (settled) => (delivered.push(settled), consumerTime ? sleep(consumerTime) : undefined);
      const run = await settle(drain(fromPull(values()).pipe(stage), consume, { signal: controller.signal }));

      const inputs = delivered.map(({ input }) => input);
      const results = delivered.flatMap(({ value }) => value ?? []);
      expect(run.state === 'resolved' ? inputs.length : run.error.name).toBeOneOf([
        plans.length,
        'AbortError',
      ]);
      expect(peak).toBeLessThanOrEqual(size);
      expect([...inputs, ...lostValues].sort()).toEqual(taken);
      expect([results.length + lostResults.length, new Set([...results, ...lostResults]).size]).toEqual([
        made.length,
        made.length,
      ]);
      for (const { input, value, error } of delivered)
        expect(error?.name ?? `attempt ${value.attempt}`).toBe(fateOf(plans[input]));
      if (order.ordered) expect(inputs).toEqual(inputs.toSorted());
      expect(vi.getTimerCount()).toBe(0);
    }),
    400,
  ));
