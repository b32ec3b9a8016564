import fc from 'fast-check';
import { from as ix, of as ixOf } from 'ix/iterable';
import * as model from 'ix/iterable/operators';
import * as rx from 'rxjs';
import { abortOn, keepPace, type Limit, unpaced, withPermit } from 'rx-sluice';
import type { Edge, Promises } from '../harness/edge.js';
import { limitOf, Meter } from '../harness/meter.js';
import { record } from '../harness/script.js';
import { choiceFor, nameOf } from '../harness/values.js';
import { THROWN, TICK } from '../harness/world.js';
import { subject, upTo } from './subject.js';

type Operator = rx.MonoTypeOperatorFunction<unknown>;
type ModelOperator = (source: Iterable<unknown>) => Iterable<unknown>;

/** An operator that holds nothing, beside the Ix operator that does the same. */
export function through(
  input: Edge,
  who: string,
  operator: Operator,
  same?: ModelOperator,
  changes?: Partial<Promises>,
) {
  const sequence = same ? same(ix(input.promises.model)) : input.promises.model;
  return input.next(who, input.stream.pipe(operator), { model: sequence, ...changes });
}

/** Demand must reach the source as it is, neither cut nor held back. */
function carriesDemand(input: Edge, output: Edge) {
  const { world } = input;
  world.whenQuiet.push(() => {
    const same = !input.active || !output.active || input.open === output.open;
    world.expect(same, 'Pace', output.label, 'does not pass demand on');
  });
  return output;
}

const plainObserver: Operator = (source) =>
  new rx.Observable((subscriber) =>
    source.subscribe({
      next: (value) => subscriber.next(value),
      error: (error) => subscriber.error(error),
      complete: () => subscriber.complete(),
    }),
  );

const HIDERS: Record<string, () => Operator> = {
  share: () => rx.share(),
  shareReplay: () => rx.shareReplay({ bufferSize: 1, refCount: true }),
  connect: () => rx.connect((shared) => shared),
  plainObserver: () => plainObserver,
};

export const pacedAgain = subject(fc.constantFrom(...Object.keys(HIDERS)), (input: Edge, hider, who) =>
  carriesDemand(input, through(input, who, keepPace(HIDERS[hider]()))),
);

export const cut = subject(fc.constant(null), (input: Edge, _, who) => {
  input.onValue.push((_value, asked) =>
    input.world.expect(asked, 'Pace', who, 'let a closed demand through'),
  );
  return through(input, who, unpaced(), undefined, { paced: false });
});

export const abortable = subject(fc.constant(null), (input: Edge, _, who) => {
  const { world } = input;
  const signal = world.signal('abortOn', () => (world.cutShort = true));
  const output = carriesDemand(input, through(input, who, abortOn(signal)));
  world.whenQuiet.push(() => {
    world.expect(!signal.aborted || !(input.active || output.active), 'Errors', who, 'held an abort back');
  });
  return output;
});

/** Rivals ask for the permit first, so the pipeline may have to wait for it. */
export const permitted = subject(
  record({ limit: limitOf('Semaphore', 'RateLimit', 'Waves', 'CustomLimit'), rivals: upTo(2) }),
  (input: Edge, spec, who) => {
    const { world } = input;
    const meter = new Meter(world, spec.limit);
    const end = () => meter.end();
    const counted = (source: rx.Observable<unknown>) =>
      rx
        .defer(() => (meter.start(who), source))
        .pipe(rx.tap({ complete: end, error: end, unsubscribe: end }), withPermit(meter.limit as Limit));
    const rival = new rx.Observable((subscriber) => world.later('a rival ends', () => subscriber.complete()));
    const contend = () => {
      // A sink waits for every grant that is on its way, but not for those of rivals.
      const rivals = spec.limit.kind === 'CustomLimit' ? 0 : spec.rivals;
      for (let i = 0; i < rivals; i++) {
        const running = counted(rival).subscribe();
        output.onEnd.push(() => running.unsubscribe());
      }
      return counted(input.stream);
    };
    const output = input.next(who, rx.defer(contend));
    return carriesDemand(input, output);
  },
);

const tag = (value: unknown) => `${nameOf(value)}'`;
const twice = (value: unknown) => [`${nameOf(value)}+`, `${nameOf(value)}-`];
const wanted = (value: unknown) => choiceFor(value, 3) > 0;

/** Where values or errors race, a sequential model cannot say which these operators see. */
function needingOrder(input: Edge, output: Edge) {
  if (!input.promises.ordered) input.world.offModel = true;
  return output;
}

/** A stock operator below `input` goes on after its error, at once, and even after an abort. */
export function recovers(input: Edge) {
  const { world } = input;
  input.onEnd.push(() => {
    world.offModel ||= input.aborted;
    world.nestedByStock ||= input.state === 'failed' && world.delivering;
  });
}

const STOCK: Record<string, (input: Edge, who: string) => Edge> = {
  map: (input, who) => through(input, who, rx.map(tag), model.map(tag)),
  filter: (input, who) => through(input, who, rx.filter(wanted), model.filter(wanted)),
  mergeMap: (input, who) => through(input, who, rx.mergeMap(twice), model.flatMap(twice), { paced: false }),
  take: (input, who) => needingOrder(input, through(input, who, rx.take(3), model.take(3))),
  catchError: (input, who) => {
    const caught = through(
      input,
      who,
      rx.catchError(() => ['caught']),
      model.catchError(() => ixOf('caught')),
      { paced: false },
    );
    recovers(input);
    return needingOrder(input, caught);
  },
  // An error overtakes what `delay` holds.
  delay: (input, who) => through(input, who, rx.delay(TICK), undefined, { paced: false, ordered: false }),
  tap: (input, who) => {
    const meddle = () => {
      if (input.world.throwsIn('a stock operator')) throw THROWN;
    };
    return through(input, who, rx.tap(meddle), undefined, { paced: false });
  },
};

export const stock = subject(
  fc.constantFrom(...Object.keys(STOCK)),
  (input: Edge, name, who) => (input.world.reach(`stock ${name}`), STOCK[name](input, `${who} ${name}`)),
  6,
);

/** Batches go on as single values, in a burst. */
export function unbatched(input: Edge): Edge {
  if (!input.promises.batched) return input;
  return through(input, `${input.label}, flattened`, rx.concatAll() as Operator, undefined, {
    paced: false,
    batched: false,
  });
}
