// A pipeline is written once, against a kit. One kit builds it from our parts, and the other from stock RxJS.
import * as rx from 'rxjs';
import * as sluice from 'rx-sluice';
import { FORMS } from './limits.js';

export interface Limit {
  readonly form: keyof typeof FORMS;
  readonly size: number;
}

interface StageOptions {
  readonly ordered?: boolean;
  readonly settle?: boolean;
  readonly retry?: () => number;
}

export function ourKit(work: () => void) {
  const stage = (operator, { form, size }: Limit, task, options) => {
    const [limit, idle] = FORMS[form](size);
    return operator(limit, task, { ...idle, ...options });
  };
  return {
    /** Takes time, so that a sink may yield. */
    work,
    from: (input) => sluice.fromPull(input),
    mergeMap: (limit: Limit, task, options: StageOptions = {}) =>
      stage(sluice.mergeBounded, limit, task, options),
    expand: (limit: Limit, task, children) => stage(sluice.expandBounded, limit, task, { children }),
    bufferCount: (size: number) => sluice.bufferDrain(size),
    buffer: (capacity: number) => sluice.bufferBounded(capacity),
    merge: (inputs) => sluice.fanIn(inputs),
    fork: (join) => (source) => rx.defer(() => join(...sluice.broadcast(source, 2))),
    withPermit: () => sluice.withPermit(new sluice.Semaphore(1)),
    keepPace: (operator) => sluice.keepPace(operator),
    unpaced: () => sluice.unpaced(),
  };
}

export type Kit = ReturnType<typeof ourKit>;

export const stockKit: Kit = {
  work: () => {},
  from: (input) => rx.from(input),
  mergeMap: ({ size }, task, { ordered, settle, retry } = {}) => {
    const run = (input) =>
      rx
        .defer(() => task(input))
        .pipe(retry ? rx.retry({ delay: retry() }) : rx.identity, settle ? settled(input) : rx.identity);
    return ordered ? rx.concatMap(run) : rx.mergeMap(run, size);
  },
  expand: (_, task, children) => {
    const visit = (value) =>
      rx
        .from(task(value))
        .pipe(rx.mergeMap((result) => rx.merge([result], ...children(result, value).map(visit))));
    return rx.mergeMap(visit);
  },
  bufferCount: (size) => rx.bufferCount(size),
  buffer: () => rx.identity,
  merge: (inputs) => rx.merge(...inputs),
  fork: (join) => rx.connect((shared) => join(shared, shared)),
  withPermit: () => rx.identity,
  keepPace: (operator) => operator,
  unpaced: () => rx.identity,
};

function settled(input) {
  return rx.pipe(
    rx.map((value) => ({ ok: true, input, value })),
    rx.catchError((error) => [{ ok: false, input, error }]),
  );
}
