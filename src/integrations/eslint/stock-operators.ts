// What each pipeable operator of RxJS does with demand. The table in docs/stock-operators.md has these
// rows, and test/stock-operators.test.ts holds both to what the operators really do.

/**
 * What the lint rule reports. An operator `splits` if it makes groups or windows, which are unpaced.
 * For a row with `inners`, the fault needs inners of that kind.
 */
export type Fault = 'hides' | 'queues' | 'starves' | 'splits';

export interface StockRow {
  readonly operators: readonly string[];
  readonly inners?: string;
  readonly demand: 'crosses' | 'reads on' | 'hides' | 'queues' | 'drops';
  readonly fault?: Fault;
  readonly instead?: string;
}

const names = (text: string): string[] => text.split(/\s+/);

export const STOCK_ROWS: readonly StockRow[] = [
  {
    operators:
      names(`bufferCount catchError combineAll combineLatest combineLatestAll combineLatestWith concat concatWith
      defaultIfEmpty dematerialize distinct distinctUntilChanged distinctUntilKeyChanged elementAt
      endWith filter finalize find findIndex first isEmpty map mapTo materialize merge mergeWith
      onErrorResumeNext onErrorResumeNextWith pairwise partition pluck race raceWith repeat
      repeatWhen retry retryWhen scan skip skipLast skipUntil skipWhile startWith subscribeOn take
      takeUntil takeWhile tap throwIfEmpty timeInterval timeout timeoutWith timestamp withLatestFrom`),
    demand: 'crosses',
  },
  {
    operators: names('groupBy'),
    demand: 'crosses',
    fault: 'splits',
    instead:
      'A stage inside a group is unpaced. Use `bufferDrain(size, { by })`, or `mergeBounded(limit, task, { perKey })`.',
  },
  {
    operators: names('window windowCount windowTime windowToggle windowWhen'),
    demand: 'crosses',
    fault: 'splits',
    instead: 'A stage inside a window is unpaced. Use `bufferDrain(size, { maxWait })`.',
  },
  {
    operators: names('count every ignoreElements last max min reduce single takeLast'),
    demand: 'reads on',
    instead: 'Nothing: they hold little.',
  },
  {
    operators: names('toArray sequenceEqual'),
    demand: 'reads on',
    instead: 'They may hold every value. Use `drain` or `bufferDrain(size)`.',
  },
  {
    operators: names('buffer bufferTime bufferToggle bufferWhen'),
    demand: 'reads on',
    fault: 'starves',
    instead:
      'Empty batches come even while demand is closed, and starve a slower stage of values. Use `bufferDrain(size, { maxWait })`.',
  },
  {
    operators: names('audit auditTime debounce debounceTime sample sampleTime throttle throttleTime'),
    demand: 'reads on',
    instead:
      'They skip values by design. To slow down and keep them all, use `mergeBounded(rateLimit, task)`.',
  },
  {
    operators: names(
      'share shareReplay connect multicast publish publishBehavior publishLast publishReplay refCount',
    ),
    demand: 'hides',
    fault: 'hides',
    instead:
      'Wrap it in `keepPace(operator)`, or use `broadcast(source, n)`. Without its option refCount, shareReplay never closes the source.',
  },
  {
    operators: names('delay delayWhen observeOn'),
    demand: 'queues',
    fault: 'queues',
    instead: 'Use `mergeBounded(n, (x) => of(x).pipe(delay(ms)), { ordered: true })`.',
  },
  {
    operators: names('zip zipAll zipWith'),
    demand: 'queues',
    fault: 'queues',
    instead: 'Use `zipBounded(inputs)`.',
  },
  {
    operators:
      names(`concatAll concatMap concatMapTo exhaust exhaustAll exhaustMap expand flatMap mergeAll mergeMap
      mergeMapTo mergeScan switchAll switchMap switchMapTo switchScan`),
    inners: 'synchronous',
    demand: 'crosses',
  },
  {
    operators: names('concatAll concatMap concatMapTo mergeScan'),
    inners: 'asynchronous, paced',
    demand: 'queues',
    fault: 'queues',
    instead: 'Use `mergeBounded(1, task)`.',
  },
  {
    operators: names('flatMap mergeAll mergeMap mergeMapTo'),
    inners: 'asynchronous, paced',
    demand: 'queues',
    fault: 'queues',
    instead: 'Use `mergeBounded(limit, task)`.',
  },
  {
    operators: names('expand'),
    inners: 'asynchronous',
    demand: 'queues',
    fault: 'queues',
    instead: 'Use `expandBounded(limit, task, { children })`.',
  },
  {
    operators: names('expand'),
    inners: 'paced',
    demand: 'crosses',
    instead: 'It emits its own queue in bursts, so prefer `expandBounded`.',
  },
  {
    operators: names('exhaust exhaustAll exhaustMap switchAll switchMap switchMapTo switchScan'),
    inners: 'asynchronous, paced',
    demand: 'drops',
    instead: 'If no value may be lost, use `mergeBounded(1, task)`.',
  },
];
