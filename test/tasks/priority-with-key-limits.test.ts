import { from } from 'rxjs';
import { mergeBounded, Semaphore } from 'rx-sluice';
import { afterEach, beforeEach, describe, expect, it, vi } from 'vitest';
import { subscribed } from './forms.js';

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

const FORMS = { 'a number': (size) => size, 'a Semaphore': (size) => new Semaphore(size) };
const PAIRS = Object.keys(FORMS).flatMap((stage) => Object.keys(FORMS).map((key) => [stage, key]));

describe.each(PAIRS)('priority, with %s for the stage and %s for each key', (stage, key) => {
  /** A value is its key and then its priority. Tasks end in the order of their starts. */
  async function startsOf(values) {
    const [started, ends] = [[], []];
    const task = (value) => new Promise((resolve) => (started.push(value), ends.push(resolve)));
    const seen = subscribed(
      from(values).pipe(
        mergeBounded(FORMS[stage](2), task, {
          priority: (value) => Number(value[1]),
          perKey: { key: (value) => value[0], limit: () => FORMS[key](1) },
        }),
      ),
    );
    while (ends.length) {
      ends.shift()();
      await vi.advanceTimersByTimeAsync(0);
    }
    expect(seen.completed).toBe(true);
    return started;
  }

  it('gives a freed slot to a higher value of another key, before the key that freed it', async () => {
    expect(await startsOf(['a1', 'a2', 'b1', 'c9'])).toEqual(['a1', 'b1', 'c9', 'a2']);
  });

  it('gives a freed slot to the key that freed it, if its value is the highest', async () => {
    expect(await startsOf(['a1', 'a9', 'b1', 'c2'])).toEqual(['a1', 'b1', 'a9', 'c2']);
  });
});
