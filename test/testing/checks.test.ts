import {
  bufferCount,
  catchError,
  concat,
  concatMap,
  concatWith,
  defer,
  EMPTY,
  filter,
  identity,
  interval,
  map,
  mergeMap,
  NEVER,
  Observable,
  pipe,
  range,
  repeat,
  Subject,
  take,
  takeUntil,
  tap,
  throwError,
} from 'rxjs';
import { bufferBounded, bufferDrain, fromPull, keepPace, mergeBounded, unpaced } from 'rx-sluice';
import { checkOperator, checkSource, countingSource } from 'rx-sluice/testing';
import { describe, expect, it, vi } from 'vitest';
import { sleep, useVirtualTime } from '../helpers.js';

const wait = (ms) => vi.advanceTimersByTimeAsync(ms);
const each = { holds: 8, inputsOf: (n) => [n], wait };

/** The names of the laws that a check found broken. */
const broken = (check) =>
  check.then(
    () => [],
    (error) => [...error.message.matchAll(/^- (.+?):/gm)].map((match) => match[1]),
  );

describe('checkSource', () => {
  useVirtualTime();

  it('passes a paced source, empty, finite or endless', async () => {
    for (const count of [0, 1, 30, Infinity]) {
      await expect(checkSource(() => countingSource(count), { wait, gc })).resolves.toBeUndefined();
    }
  });

  const recursive = (n) =>
    concat(
      fromPull(n ? [n] : []),
      defer(() => (n < 60 ? recursive(n + 1) : EMPTY)),
    );
  const remembered = [];

  it.each([
    ['ignores demand', () => range(0, Infinity), ['Pace (1.1)']],
    ['ignores demand on a timer', () => interval(5), ['Pace (1.1)']],
    ['never ends', () => concat(fromPull([1]), NEVER), ['Completion']],
    ['fails', () => throwError(() => new Error('no')), ['Completion']],
    ['recurses for each value', () => recursive(0), ['Flat stack (3.3)']],
    [
      'emits after it has completed',
      () =>
        new Observable((subscriber) => {
          subscriber.complete();
          subscriber.next(1);
        }),
      ['Completion (1.7)'],
    ],
    [
      'emits a last value when its consumer leaves',
      () =>
        new Observable((subscriber) => {
          let ended = false;
          subscriber.add(() => ended || subscriber.next('bye'));
          countingSource(5)
            .pipe(tap({ complete: () => (ended = true) }))
            .subscribe(subscriber);
        }),
      ['Clean exit (3.6)'],
    ],
    [
      'stops for all subscribers when one leaves',
      () => {
        const left = new Subject();
        const stalled = countingSource(5).pipe(tap({ unsubscribe: () => left.next(0) }));
        return defer(() => {
          let stopped = false;
          left.subscribe(() => (stopped = true));
          return stalled.pipe(concatWith(defer(() => (stopped ? NEVER : EMPTY))));
        });
      },
      ['Completion', 'Clean exit (3.7)'],
    ],
    [
      'keeps its subscribers',
      () =>
        new Observable((subscriber) => {
          remembered.push(subscriber);
          countingSource(5).subscribe(subscriber);
        }),
      ['Clean exit (3.13)'],
    ],
  ])('finds a source that %s', async (_what, make, laws) => {
    expect(await broken(checkSource(make, { wait, gc }))).toEqual(laws);
  });

  it('finds a teardown that throws', async () => {
    const source = new Observable((subscriber) => {
      subscriber.add(() => {
        throw new Error('stuck');
      });
    });
    await expect(checkSource(() => source, { wait })).rejects.toThrow(/3\.7\): unsubscribing threw.*stuck/s);
  });

  it('waits for a slow source for as long as timeout says', async () => {
    const slow = () => fromPull(() => sleep(1500, 'late'));
    await expect(checkSource(slow, { wait })).rejects.toThrow('nothing came for 1000 ms (timeout)');
    await expect(checkSource(slow, { wait, timeout: 1500 })).resolves.toBeUndefined();
  });

  it('refuses to wait on fake timers that it cannot advance', () => {
    expect(() => checkSource(() => EMPTY)).toThrow('timers are fake, so wait must be a function');
  });

  it('names a bad argument', async () => {
    expect(() => checkSource(EMPTY)).toThrow('checkSource: make must be a function, but got an object.');
    for (const option of ['wait', 'gc', 'quiet', 'timeout']) {
      expect(() => checkSource(() => EMPTY, { wait, [option]: 0 })).toThrow(`checkSource: ${option} must be`);
    }
    await expect(checkSource(() => [], { wait })).rejects.toThrow('the result of make must be an Observable');
  });
});

describe('checkOperator', () => {
  useVirtualTime();

  it('passes stock operators that demand crosses', async () => {
    expect(await broken(checkOperator(() => identity, { ...each, holds: 0, ordered: true }))).toEqual([]);
    expect(await broken(checkOperator(() => filter((n) => n % 3 > 0), { holds: 0, wait }))).toEqual([]);
    expect(await broken(checkOperator(() => take(5), { ...each, holds: 0 }))).toEqual([]);
  });

  const buffered = (onDiscard) => bufferBounded(8, { onDiscard });
  const uneven = (n) => sleep(n % 2 ? 1 : 5, n);

  it.each([
    ['holds more than it says', (onDiscard) => bufferBounded(9, { onDiscard }), ['Bound']],
    ['queues all its input', (onDiscard) => pipe(unpaced(), bufferBounded(1000, { onDiscard })), ['Bound']],
    ['emits when its tasks end', () => mergeMap(async (n) => n), ['Pace (1.1)']],
    ['never completes', () => concatWith(NEVER), ['Completion']],
    ['drops what it holds when cancelled', () => buffered(undefined), ['Conservation']],
    ['loses a value', () => filter((n) => n !== 50), ['Conservation']],
    ['makes a value up', () => map((n) => (n === 1 ? 0 : n)), ['Conservation']],
    [
      'discards a value that it delivers',
      (onDiscard) => tap((n) => n === 50 && onDiscard(n)),
      ['Conservation'],
    ],
    ['swallows errors', () => catchError(() => EMPTY), ['Errors queue behind data']],
    [
      'takes a falsy error for completion',
      () => catchError((error) => (error ? throwError(() => error) : EMPTY)),
      ['Errors queue behind data'],
    ],
    [
      'lets an error overtake its data',
      (onDiscard) => mergeBounded(4, uneven, { failFast: true, onDiscard }),
      ['Errors queue behind data'],
    ],
    [
      'never unsubscribes from its source',
      () =>
        keepPace(
          (source) =>
            new Observable((subscriber) => {
              source.subscribe({
                next: (n) => subscriber.next(n),
                error: (error) => subscriber.error(error),
                complete: () => subscriber.complete(),
              });
            }),
        ),
      ['Clean exit (3.13)'],
    ],
    [
      'reads on after its consumer has left',
      () => (source) => source.pipe(tap({ unsubscribe: () => setTimeout(() => source.subscribe()) })),
      ['Clean exit (3.6)'],
    ],
    [
      'leaves a second subscription to its source behind',
      () => (source) => defer(() => (source.pipe(takeUntil(NEVER), leak).subscribe(), source)),
      ['Clean exit (3.13)'],
    ],
  ])('finds an operator that %s', async (_what, make, laws) => {
    expect(await broken(checkOperator(make, each))).toEqual(expect.arrayContaining(laws));
  });

  const leak = mergeBounded(1, () => NEVER);

  it('finds results out of order only if they must be in order', async () => {
    const make = (onDiscard) => mergeBounded(4, uneven, { onDiscard });
    expect(await broken(checkOperator(make, each))).toEqual([]);
    expect(await broken(checkOperator(make, { ...each, ordered: true }))).toEqual(['Order']);
  });

  it('finds an operator that emits without end', async () => {
    await expect(checkOperator(() => repeat(), { holds: 0, wait })).rejects.toThrow('it goes on after');
  });

  it('finds the backlog of concatMap, without being told what a result stands for', async () => {
    const make = () => concatMap((n) => (n ? [n] : sleep(1, n)));
    expect(await broken(checkOperator(make, { holds: 1, wait }))).toContain('Flat stack (3.3)');
  });

  it('names a bad argument', async () => {
    const make = () => identity;
    expect(() => checkOperator(make)).toThrow('checkOperator: options must be an object');
    expect(() => checkOperator(make, { wait })).toThrow('holds must be an integer of at least 0');
    expect(() => checkOperator(make, { ...each, inputsOf: 1 })).toThrow('inputsOf must be a function');
    expect(() => checkOperator(make, { holds: 0, wait, ordered: true })).toThrow('which ordered needs');
    await expect(checkOperator(() => 1, each)).rejects.toThrow('the result of make must be a function');
  });
});

it('runs on real timers by default', async () => {
  const batches = { holds: 8, inputsOf: (batch) => batch, quiet: 1 };
  await checkOperator((onDiscard) => bufferDrain(8, { onDiscard }), batches);
  await expect(checkOperator(() => bufferCount(8), batches)).rejects.toThrow(
    "checkOperator found these laws broken:\n- Errors queue behind data: its source's error overtook 4 values.",
  );
});
