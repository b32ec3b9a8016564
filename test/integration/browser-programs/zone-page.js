// Bundled and run in the page, with zone.js loaded first, as in an Angular application and its tests.
/* global Zone */
import 'zone.js';
import 'zone.js/testing';
import { map, tap, timer } from 'rxjs';
import { Channel, drain, fromPull, mergeBounded, RateLimit, Semaphore, Waves, withPermit } from 'rx-sluice';

const UPLOADS = Array.from({ length: 200 }, (_, n) => n + 1);

/** Long enough that 200 of them make the pipeline yield several times. */
function render() {
  for (const end = performance.now() + 0.5; performance.now() < end;);
}

/** Like NgZone, it is stable when no task is pending. `onStable` is called each time. */
function angularZone(onStable = () => {}) {
  return Zone.current.fork({
    name: 'angular',
    onHasTask(delegate, _current, target, state) {
      delegate.hasTask(target, state);
      if (!state.microTask && !state.macroTask) onStable();
    },
  });
}

export async function uploadsInZone() {
  const zones = new Set();
  const stableAt = new Set();
  let done = 0;
  let doneAtFirstTurn;
  const show = (n) => {
    zones.add(Zone.current.name);
    render();
    done = n;
  };
  setTimeout(() => (doneAtFirstTurn = done));
  const uploads = fromPull(UPLOADS).pipe(mergeBounded(3, (n) => Promise.resolve(n)));
  await angularZone(() => stableAt.add(done)).run(() => drain(uploads, show));
  await new Promise((resolve) => setTimeout(resolve));
  return { zones: [...zones], stableAt: [...stableAt], yielded: doneAtFirstTurn < UPLOADS.length };
}

/** Each wait is ended from outside the zone. */
export async function waitsInZone() {
  const zones = {};
  const note = (name) => tap(() => (zones[name] = Zone.current.name));
  const [lock, rate, channel] = [new Semaphore(1), new RateLimit(1, 20), new Channel()];
  const permit = lock.tryAcquire();
  await drain(fromPull([1]).pipe(withPermit(rate)));
  const runs = angularZone().run(() => [
    drain(fromPull([1]).pipe(withPermit(lock), note('withPermit'))),
    drain(
      fromPull([1]).pipe(
        mergeBounded(lock, (n) => [n]),
        note('semaphore'),
      ),
    ),
    drain(
      fromPull([1]).pipe(
        mergeBounded(rate, (n) => [n]),
        note('rate'),
      ),
    ),
    drain(fromPull(channel).pipe(note('channel'))),
  ]);
  permit.release();
  channel.trySend(1);
  channel.close();
  for (const run of runs) await run;
  return zones;
}

/** Angular's `fakeAsync` is this one, and its test runner makes the proxy zone. */
function inFakeAsync(test) {
  const { fakeAsync, tick } = Zone[Zone.__symbol__('fakeAsyncTest')];
  return Zone.current.fork(new Zone.ProxyZoneSpec()).run(fakeAsync(() => test(tick)));
}

export const uploadsInFakeAsync = () =>
  inFakeAsync((tick) => {
    let done = 0;
    const upload = (n) => timer(100).pipe(map(() => n));
    void drain(fromPull(UPLOADS).pipe(mergeBounded(4, upload)), (n) => (render(), void (done = n)));
    return [2500, 2500].map((ms) => (tick(ms), done));
  });

export const limitsInFakeAsync = () =>
  [() => new RateLimit(1, 1000), () => new Waves(1, 1000)].map((limit) =>
    inFakeAsync((tick) => {
      let seen = '';
      void drain(fromPull(['a', 'b']).pipe(mergeBounded(limit(), (x) => [x])), (x) => void (seen += x));
      return [999, 1].map((ms) => (tick(ms), seen));
    }),
  );
