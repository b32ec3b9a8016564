import { from } from 'rxjs';
import { expandBounded, fromPull, mergeBounded, Semaphore } from 'rx-sluice';
import { onTestFinished, vi } from 'vitest';

/**
 * Ways to say "`size` tasks at a time" that must all behave alike. Each gives a limit and options.
 * A new line here joins the tests of this folder that use the forms, and both properties that compare runs.
 */
export const LIMIT_FORMS = {
  'a number': (size) => [size, {}],
  'a Semaphore': (size) => [new Semaphore(size), {}],
  'a number with an idle retry': (size) => [size, { retry: () => undefined }],
  'a number with an idle perKey': (size) => [size, { perKey: { key: () => 'all', limit: Infinity } }],
  'a number with an idle signal and onDiscardResult': (size) => [
    size,
    { signal: new AbortController().signal, onDiscardResult: () => {} },
  ],
};

/** Both task stages under each form of limit, as rows of a name and `(size, task, options) => operator`. */
export const STAGES = Object.entries(LIMIT_FORMS).flatMap(([name, form]) => {
  const stage =
    (operator, required) =>
    (size, task, options = {}) => {
      const [limit, idle] = form(size);
      return operator(limit, task, { ...required, ...idle, ...options });
    };
  return [
    [`mergeBounded under ${name}`, stage(mergeBounded, {})],
    [`expandBounded under ${name}`, stage(expandBounded, { children: () => [] })],
  ] as const;
});

export const MERGE_STAGES = STAGES.filter(([name]) => name.startsWith('mergeBounded'));

export const SOURCES = [
  ['a paced source', fromPull],
  ['an unpaced source', from],
] as const;

/** Stops the clock for the rest of the test, and returns a function that moves it on by `cost`. */
export function workClock(cost: number) {
  let now = 1000;
  const spy = vi.spyOn(performance, 'now').mockImplementation(() => now);
  onTestFinished(() => spy.mockRestore());
  return () => void (now += cost);
}

/** Reads a stream with no sink, so that nothing yields and demand never closes. */
export function subscribed(source) {
  const seen = { values: [], completed: false, error: undefined };
  source.subscribe({
    next: (value) => seen.values.push(value),
    error: (error) => (seen.error = error),
    complete: () => (seen.completed = true),
  });
  return seen;
}

export const sorted = (values: number[]) => [...values].sort((a, b) => a - b);
