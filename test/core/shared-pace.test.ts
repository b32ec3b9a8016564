import { EMPTY, map, of, share, take } from 'rxjs';
import { drain, fromPull, keepPace, mergeBounded } from 'rx-sluice';
import { describe, expect, it } from 'vitest';
import { advance, never, settle, sleep, useVirtualTime } from '../helpers.js';

useVirtualTime();

describe('a shared source that ordered tasks read', () => {
  function rows() {
    const state = { reads: 0 };
    const source = fromPull(async function* () {
      for (;;) yield sleep(1, state.reads++);
    });
    return Object.assign(state, { shared: source.pipe(keepPace(share())) });
  }
  const inOrder = (...inputs) => of(...inputs).pipe(mergeBounded(2, (input) => input, { ordered: true }));

  it('is held back by the earliest of them', async () => {
    const source = rows();
    void drain(inOrder(source.shared, source.shared), never);
    await advance(50);
    expect(source.reads).toBe(2);
  });

  it('is held back by a task that only comes later than one of another stage', async () => {
    const source = rows();
    void drain(inOrder(source.shared));
    void drain(inOrder(EMPTY, source.shared), never);
    await advance(50);
    expect(source.reads).toBe(2);
  });
});

it.each([
  ['completes', take(1), 'resolved'],
  ['fails', map(() => JSON.parse('{')), 'rejected'],
])('a sink waits for the cleanup of a shared source that %s on a value', async (_, end, state) => {
  const source = fromPull(async function* () {
    try {
      yield* [1, 2];
    } finally {
      await sleep(30);
    }
  });
  expect(await settle(drain(source.pipe(end, keepPace(share()))))).toMatchObject({ state, at: 30 });
});
