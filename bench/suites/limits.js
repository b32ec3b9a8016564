// The semaphore beside its peers, and the cost of limits as waiters and keys grow in number.
import { contest, fastest, heapAfterGc, measure, standings, table, target } from '../harness.js';

const TURNS = 100_000;
const PERMITS = 8;
const WORKERS = 100;

function expect(what, actual, expected) {
  if (actual !== expected) throw new Error(`${what} was ${actual}, not ${expected}.`);
}

/** 100 workers compete for 8 permits. `guard` runs the critical section under one. */
function contend(guard) {
  return async () => {
    let [inside, peak, turns] = [0, 0, 0];
    const section = async () => {
      peak = Math.max(peak, ++inside);
      await undefined;
      inside--;
      turns++;
    };
    const worker = async () => {
      for (let i = 0; i < TURNS / WORKERS; i++) await guard(section);
    };
    await Promise.all(Array.from({ length: WORKERS }, worker));
    expect('The number of turns', turns, TURNS);
    expect('The most inside at once', peak, PERMITS);
  };
}

export const contention = {
  async 'rx-sluice acquire'() {
    const semaphore = new (await import('rx-sluice')).Semaphore(PERMITS);
    return contend(async (section) => {
      const permit = await semaphore.acquire();
      try {
        await section();
      } finally {
        permit.release();
      }
    });
  },
  async 'rx-sluice run'() {
    const semaphore = new (await import('rx-sluice')).Semaphore(PERMITS);
    return contend((section) => semaphore.run(section));
  },
  async 'async-sema'() {
    const semaphore = new (await import('async-sema')).Sema(PERMITS, { capacity: WORKERS });
    return contend(async (section) => {
      await semaphore.acquire();
      try {
        await section();
      } finally {
        semaphore.release();
      }
    });
  },
  async 'async-mutex'() {
    const semaphore = new (await import('async-mutex')).Semaphore(PERMITS);
    return contend((section) => semaphore.runExclusive(section));
  },
  async 'p-limit'() {
    return contend((await import('p-limit')).default(PERMITS));
  },
};

function* upTo(count) {
  for (let i = 0; i < count; i++) yield i;
}

/** Each does the same work in all, in batches of `size`, so equal times mean a constant cost. */
function inBatches(prepare) {
  return async ({ size }) => {
    const batch = prepare(await import('rx-sluice'), await import('rxjs'), size);
    return async () => {
      for (let done = 0; done < TURNS; done += size) await batch();
    };
  };
}

export const scaling = {
  'waiters served': inBatches(({ Semaphore }, _, size) => async () => {
    const lock = new Semaphore(1);
    let served = 0;
    await Promise.all(
      Array.from({ length: size }, (_, i) => lock.run(() => expect('The turn', served++, i))),
    );
  }),
  'waiters cancelled': inBatches(({ Semaphore, withPermit }, { NEVER }, size) => () => {
    const lock = new Semaphore(1);
    const waiters = Array.from({ length: size + 1 }, () => NEVER.pipe(withPermit(lock)).subscribe());
    expect('The number waiting', lock.waiting, size);
    // A stride that shares no factor with the size takes them from all over the queue.
    for (let i = 0; i < size; i++) waiters[1 + ((i * 7919) % size)].unsubscribe();
    expect('The number left waiting', lock.waiting, 0);
  }),
  'waiters aborted': inBatches(({ Semaphore }, _, size) => async () => {
    const [lock, controller] = [new Semaphore(1), new AbortController()];
    lock.tryAcquire();
    const waits = Array.from({ length: size }, () => lock.acquire({ signal: controller.signal }));
    controller.abort();
    const ends = await Promise.allSettled(waits);
    expect('The number rejected', ends.filter(({ status }) => status === 'rejected').length, size);
  }),
  'waiters for two limits': inBatches(
    ({ drain, Semaphore, Waves, withPermit }, { defer }, size) =>
      async () => {
        const limits = [new Semaphore(2), new Waves(3, 0)];
        const work = defer(async () => 1).pipe(withPermit(limits));
        await Promise.all(Array.from({ length: size }, () => drain(work)));
        expect('The permits left', limits[0].available, 2);
      },
  ),
  // Every key but one has a value that waits for a semaphore, while as many values pass through that one.
  'keys blocked': inBatches(({ drain, fromPull, mergeBounded, Semaphore }, _, size) => async () => {
    const permits = [];
    const limit = (key) => {
      const lock = new Semaphore(1);
      if (key < size) permits.push(lock.tryAcquire());
      return lock;
    };
    const perKey = { key: (value) => Math.min(value, size), limit };
    const results = fromPull(upTo(2 * size)).pipe(
      mergeBounded(16, async (value) => value, { perKey, lookahead: size }),
    );
    let count = 0;
    await drain(results, (value) => {
      expect('Whether the value was of a blocked key', value < size, count >= size);
      if (++count === size) for (const permit of permits) permit.release();
    });
    expect('The number of results', count, 2 * size);
  }),
};

/** A new key for each value. Resolves with the heap's growth in MB from 100,000 keys to 1,000,000. */
function manyKeys(makeLimit) {
  return async () => {
    const sluice = await import('rx-sluice');
    return async () => {
      const perKey = { key: (value) => value, limit: makeLimit(sluice) };
      const heaps = [];
      let count = 0;
      const results = sluice
        .fromPull(upTo(1_000_000))
        .pipe(sluice.mergeBounded(16, async (value) => value, { perKey }));
      await sluice.drain(results, () => {
        if (++count === 100_000 || count === 999_000) heaps.push(heapAfterGc());
      });
      expect('The number of results', count, 1_000_000);
      return heaps;
    };
  };
}

export const keys = {
  'a number': manyKeys(() => 1),
  'a Semaphore': manyKeys(
    ({ Semaphore }) =>
      () =>
        new Semaphore(1),
  ),
  'a RateLimit of 2 ms': manyKeys(
    ({ RateLimit }) =>
      () =>
        new RateLimit(1, 2),
  ),
};

export default async function () {
  const results = await contest(import.meta.url, 'contention', Object.keys(contention), {
    warmups: 3,
    runs: 5,
  });
  standings('100,000 turns, 100 workers, 8 permits', results, 'rx-sluice acquire');
  const peers = fastest(results, 'rx-sluice acquire', 'rx-sluice run');
  target('acquire and release, fastest peer / ours', peers / results['rx-sluice acquire'].ms, { atLeast: 1 });

  // With the usual young generation, 10,000 waiters die in it and 100,000 are promoted. That is one
  // step in cost, not growth, and a small young generation puts both sizes past it.
  const flags = ['--max-semi-space-size=1'];
  const rows = [];
  for (const name of Object.keys(scaling)) {
    const time = async (size) =>
      (await measure(import.meta.url, 'scaling', name, { params: { size }, warmups: 0, runs: 1, flags })).ms;
    rows.push([name, await time(10_000), await time(100_000)]);
  }
  table(
    ['ns for each', 'of 10,000', 'of 100,000'],
    rows.map(([name, ...times]) => [name, ...times.map((ms) => ((ms * 1e6) / TURNS).toFixed(0))]),
  );
  // A cost that grew with the count would give 10. Caches and the collector account for the rest.
  for (const [name, few, many] of rows)
    target(`${name}, cost at 100,000 / at 10,000`, many / few, { atMost: 3 });

  for (const name of Object.keys(keys)) {
    const [early, late] = (await measure(import.meta.url, 'keys', name, { warmups: 0, runs: 1 })).result;
    target(`${name} for each key, MB gained from 100,000 to 1,000,000 keys`, late - early, { atMost: 2 });
  }
}
