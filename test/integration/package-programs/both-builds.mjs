// Makes each part with one build and uses it with the other, both ways round.
import assert from 'node:assert/strict';
import { getEventListeners } from 'node:events';
import { createRequire } from 'node:module';
import { setImmediate as turn } from 'node:timers/promises';
import * as esm from 'rx-sluice';

const cjs = createRequire(import.meta.url)('rx-sluice');
assert.notEqual(esm.fromPull, cjs.fromPull);

const checks = {
  async demand(a, b) {
    let reads = 0;
    function* source() {
      while (reads < 1000) yield reads++;
    }
    const subscription = a
      .fromPull(source)
      .pipe(b.mergeBounded(4, () => new Promise(() => {})))
      .subscribe();
    await turn();
    assert.equal(reads, 4);
    subscription.unsubscribe();
  },

  async limits(a, b) {
    const semaphore = new a.Semaphore(2);
    let running = 0;
    let most = 0;
    async function task() {
      most = Math.max(most, ++running);
      await turn();
      running--;
    }
    await Promise.all([a, b].map((x) => x.drain(x.fromPull('abcdef').pipe(x.mergeBounded(semaphore, task)))));
    assert.deepEqual([most, semaphore.available], [2, 2]);
  },

  async channels(a, b) {
    const [ours, theirs] = [new a.Channel(), new b.Channel()];
    const selected = b.select({ ours, theirs });
    await ours.send('x');
    assert.deepEqual({ ...(await selected) }, { key: 'ours', done: false, value: 'x' });
    assert.deepEqual(await b.collect(a.toChannel(b.fromPull([1, 2, 3]))), [1, 2, 3]);
  },

  async abort(a, b) {
    const controller = new AbortController();
    const { signal } = controller;
    const reason = new Error('enough');
    let cleanedUp = false;
    const task = (_, context) =>
      new Promise((resolve) => context.signal.addEventListener('abort', resolve))
        .then(turn)
        .then(() => (cleanedUp = true));
    // The stage would wait for its task if it took the other build's abort for a plain error.
    const idle = new a.Channel(1);
    idle.trySend(1);
    const run = a.drain(idle.pipe(a.abortOn(signal), b.mergeBounded(2, task)));
    const waiting = new b.Channel().receive({ signal });
    await turn();
    assert.equal(getEventListeners(signal, 'abort').length, 1);
    controller.abort(reason);
    await Promise.all([assert.rejects(run, reason), assert.rejects(waiting, reason)]);
    assert.ok(cleanedUp);
  },

  async monitor(a, b) {
    const monitor = new a.Monitor();
    await a.drain(
      b.fromPull([1, 2]).pipe(
        a.mergeBounded(1, () => turn(), { name: 'work' }),
        b.monitored(monitor),
      ),
    );
    assert.equal(monitor.snapshot().stages.filter(({ name }) => name === 'work').length, 1);
  },
};

for (const [name, check] of Object.entries(checks)) {
  await check(esm, cjs);
  await check(cjs, esm);
  console.log(name);
}
