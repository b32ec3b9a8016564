import * as rx from 'rxjs';
import * as op from 'rxjs/operators';
import { fromPull } from 'rx-sluice';

const { EMPTY, NEVER, of, timer, interval, asyncScheduler, throwError } = rx;

/** An operator that takes the source somewhere other than as its input. */
const given = (make) => (source) => make(source);
const connected = (operator) => rx.pipe(operator, op.refCount());
const failing = throwError(() => new Error('on purpose'));

const INNERS = {
  synchronous: (n) => of(n, n, n),
  asynchronous: (n) => timer(1).pipe(op.mergeMap(() => of(n, n, n))),
  paced: (n) => fromPull([n, n, n]),
};

const FLATTENERS = {
  concatAll: (inner) => rx.pipe(op.map(inner), op.concatAll()),
  concatMap: (inner) => op.concatMap(inner),
  concatMapTo: (inner) => op.concatMapTo(inner(0)),
  exhaust: (inner) => rx.pipe(op.map(inner), op.exhaust()),
  exhaustAll: (inner) => rx.pipe(op.map(inner), op.exhaustAll()),
  exhaustMap: (inner) => op.exhaustMap(inner),
  expand: (inner) =>
    rx.pipe(
      op.expand((n) => (n < 0 ? EMPTY : inner(-1)), 1),
      op.filter((n) => n < 0),
    ),
  flatMap: (inner) => op.flatMap(inner, 1),
  mergeAll: (inner) => rx.pipe(op.map(inner), op.mergeAll(1)),
  mergeMap: (inner) => op.mergeMap(inner, 1),
  mergeMapTo: (inner) => op.mergeMapTo(inner(0), 1),
  mergeScan: (inner) => op.mergeScan((_, n) => inner(n), 0, 1),
  switchAll: (inner) => rx.pipe(op.map(inner), op.switchAll()),
  switchMap: (inner) => op.switchMap(inner),
  switchMapTo: (inner) => op.switchMapTo(inner(0)),
  switchScan: (inner) => op.switchScan((_, n) => inner(n), 0),
};

const OTHERS = {
  audit: op.audit(() => timer(10)),
  auditTime: op.auditTime(10),
  buffer: op.buffer(interval(10)),
  bufferCount: op.bufferCount(2),
  bufferTime: op.bufferTime(10),
  bufferToggle: op.bufferToggle(of(0), () => timer(10)),
  bufferWhen: op.bufferWhen(() => timer(10)),
  catchError: given((source) => failing.pipe(op.catchError(() => source))),
  combineAll: given((source) => of(of(0), source).pipe(op.combineAll())),
  combineLatest: given((source) => of(0).pipe(op.combineLatest(source))),
  combineLatestAll: given((source) => of(of(0), source).pipe(op.combineLatestAll())),
  combineLatestWith: given((source) => of(0).pipe(op.combineLatestWith(source))),
  concat: given((source) => timer(1).pipe(op.ignoreElements(), op.concat(source))),
  concatWith: given((source) => timer(1).pipe(op.ignoreElements(), op.concatWith(source))),
  connect: op.connect((shared) => shared),
  count: op.count(),
  debounce: op.debounce(() => timer(10)),
  debounceTime: op.debounceTime(10),
  defaultIfEmpty: op.defaultIfEmpty(0),
  delay: op.delay(10),
  delayWhen: op.delayWhen(() => timer(10)),
  dematerialize: rx.pipe(op.materialize(), op.dematerialize()),
  distinct: op.distinct(),
  distinctUntilChanged: op.distinctUntilChanged(),
  distinctUntilKeyChanged: rx.pipe(
    op.map((n) => ({ n })),
    op.distinctUntilKeyChanged('n'),
  ),
  elementAt: op.elementAt(3),
  endWith: op.endWith(0),
  every: op.every(() => true),
  filter: op.filter((n) => n % 2 === 0),
  finalize: op.finalize(() => {}),
  find: op.find((n) => n === 3),
  findIndex: op.findIndex((n) => n === 3),
  first: op.first(),
  groupBy: rx.pipe(
    op.groupBy((n) => n % 2),
    op.mergeAll(),
  ),
  ignoreElements: op.ignoreElements(),
  isEmpty: op.isEmpty(),
  last: op.last(),
  map: op.map((n) => n),
  mapTo: op.mapTo(0),
  materialize: op.materialize(),
  max: op.max(),
  merge: op.merge(EMPTY),
  mergeWith: op.mergeWith(EMPTY),
  min: op.min(),
  multicast: connected(op.multicast(() => new rx.Subject())),
  observeOn: op.observeOn(asyncScheduler),
  onErrorResumeNext: given((source) => failing.pipe(op.onErrorResumeNext(source))),
  onErrorResumeNextWith: given((source) => failing.pipe(rx.onErrorResumeNextWith(source))),
  pairwise: op.pairwise(),
  partition: (source) => op.partition((n) => n % 2 === 0)(source)[0],
  pluck: op.pluck('length'),
  publish: connected(op.publish()),
  publishBehavior: connected(op.publishBehavior(0)),
  publishLast: connected(op.publishLast()),
  publishReplay: connected(op.publishReplay(1)),
  race: op.race(NEVER),
  raceWith: op.raceWith(NEVER),
  reduce: op.reduce((_, n) => n),
  refCount: connected(op.publish()),
  repeat: given((source) => secondTime(EMPTY, source).pipe(op.repeat({ count: 2, delay: 1 }))),
  repeatWhen: given((source) => secondTime(EMPTY, source).pipe(op.repeatWhen(op.take(1)))),
  retry: given((source) => secondTime(failing, source).pipe(op.retry({ count: 1, delay: 1 }))),
  retryWhen: given((source) => secondTime(failing, source).pipe(op.retryWhen(op.delay(1)))),
  sample: op.sample(interval(10)),
  sampleTime: op.sampleTime(10),
  scan: op.scan((_, n) => n),
  sequenceEqual: op.sequenceEqual(NEVER),
  share: op.share(),
  shareReplay: op.shareReplay(1),
  single: op.single((n) => n === 3),
  skip: op.skip(1),
  skipLast: op.skipLast(1),
  skipUntil: op.skipUntil(of(0)),
  skipWhile: op.skipWhile((n) => n < 1),
  startWith: op.startWith(0),
  subscribeOn: op.subscribeOn(asyncScheduler),
  take: op.take(1e6),
  takeLast: op.takeLast(1),
  takeUntil: op.takeUntil(NEVER),
  takeWhile: op.takeWhile(() => true),
  tap: op.tap(() => {}),
  throttle: op.throttle(() => timer(500)),
  throttleTime: op.throttleTime(500),
  throwIfEmpty: op.throwIfEmpty(),
  timeInterval: op.timeInterval(),
  timeout: op.timeout(1e6),
  timeoutWith: given((source) => NEVER.pipe(op.timeoutWith(1, source))),
  timestamp: op.timestamp(),
  toArray: op.toArray(),
  window: rx.pipe(op.window(NEVER), op.mergeAll()),
  windowCount: rx.pipe(op.windowCount(2), op.mergeAll()),
  windowTime: rx.pipe(op.windowTime(10), op.mergeAll()),
  windowToggle: rx.pipe(
    op.windowToggle(of(0), () => NEVER),
    op.mergeAll(),
  ),
  windowWhen: rx.pipe(
    op.windowWhen(() => NEVER),
    op.mergeAll(),
  ),
  withLatestFrom: op.withLatestFrom(of(0)),
  zip: op.zip(interval(10)),
  zipAll: given((source) => of(source, interval(10)).pipe(op.zipAll())),
  zipWith: op.zipWith(interval(10)),
};

function secondTime(first, second) {
  let subscriptions = 0;
  return rx.defer(() => (subscriptions++ ? second : first));
}

/** Every pipeable operator of RxJS, set up around a source. A flattening one gives three values for each. */
export const arrangements = [
  ...Object.entries(OTHERS).map(([name, operator]) => ({ name, inner: '', operator })),
  ...Object.entries(FLATTENERS).flatMap(([name, make]) =>
    Object.entries(INNERS).map(([inner, project]) => ({ name, inner, operator: make(project) })),
  ),
];
