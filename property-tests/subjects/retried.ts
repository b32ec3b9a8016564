import fc from 'fast-check';
import { map as ixMap } from 'ix/iterable/operators';
import { defer, map, retry } from 'rxjs';
import { Edge } from '../harness/edge.js';
import { errorChoice, record } from '../harness/script.js';
import { nameOf } from '../harness/values.js';
import { TICK, type World } from '../harness/world.js';
import { recovers, through, unbatched } from './passing.js';
import { maybe, type Pick, pickFrom, subject, type Table, wirePick } from './subject.js';

interface RetrySpec {
  readonly source: Pick;
  readonly stages: readonly Pick[];
  /** For each attempt but the last, the error that its source ends with, if it can fail. */
  readonly errors: readonly (number | undefined)[];
  readonly delay: number | undefined;
}

function* firstToSucceed(attempts: readonly Edge[]): Generator<unknown> {
  for (const attempt of attempts.slice(0, -1)) {
    try {
      return yield* attempt.promises.model;
    } catch (error) {
      // Where values race with the error, the model cannot say which of them the next attempt follows.
      if (!attempt.promises.ordered) throw error;
    }
  }
  yield* attempts.at(-1)!.promises.model;
}

/**
 * A source and its stages under the stock `retry`, which subscribes again from inside the error,
 * while the last attempt may still be cleaning up. A book follows one subscription, so each attempt
 * is wired by itself. `resubscribe.test.ts` retries one and the same Observable.
 */
export const retried = (sources: Table<World, Edge>, stages: Table<Edge, Edge>) =>
  subject(
    record<RetrySpec>({
      source: pickFrom(sources),
      stages: fc.array(pickFrom(stages), { maxLength: 2 }),
      errors: fc.array(fc.oneof(errorChoice, maybe(errorChoice)), { minLength: 1, maxLength: 2 }),
      delay: maybe(fc.constant(TICK)),
    }),
    (world: World, spec, who) => {
      const [name, contents] = spec.source as [string, object];
      const mayFail = 'error' in contents;
      const specs = [...spec.errors.map((error) => (mayFail ? { ...contents, error } : contents)), contents];
      const attempts = specs.map((each, i) => {
        const place = `attempt ${i + 1} `;
        let edge = wirePick(sources, world, [name, each], place);
        spec.stages.forEach((stage, k) => {
          edge = unbatched(wirePick(stages, edge, stage, `${place}(${k + 1}) `));
        });
        recovers(edge);
        edge.onEnd.push(() => {
          world.offModel ||= edge.state === 'failed' && !edge.promises.ordered;
        });
        const tag = (value: unknown) => `${nameOf(value)}@${i + 1}`;
        return through(edge, `${place}tagged`, map(tag), ixMap(tag));
      });
      let made = 0;
      const next = () => {
        if (made) world.reach(spec.stages.length ? 'stage subscribed again' : 'source subscribed again');
        if (made && world.unsettled.size) world.reach('subscribed again during cleanup');
        // It may subscribe for a consumer that left during the last teardown, and RxJS has then cut the link.
        if (edge.state === 'left') world.detached = true;
        return attempts[made++].stream;
      };
      const stream = defer(next).pipe(retry({ count: spec.errors.length, delay: spec.delay }));
      const model = { [Symbol.iterator]: () => firstToSucceed(attempts) };
      const edge: Edge = new Edge(world, who, stream, { ...attempts[0].promises, model });
      return edge;
    },
    4,
  );
