// Compiled, and never run, by types.test.ts.
import { EMPTY, filter, type Observable, of, share } from 'rxjs';
import {
  abortOn,
  bufferBounded,
  bufferDrain,
  collect,
  drain,
  expandBounded,
  fromPull,
  keepPace,
  mergeBounded,
  RateLimit,
  Semaphore,
  type Settled,
  toAsyncIterable,
  unpaced,
} from 'rx-sluice';
import { expectTypeOf } from 'vitest';

declare const signal: AbortSignal;
declare const settle: boolean;
declare const stream: ReadableStream<Uint8Array>;

const ids = fromPull([1, 2], { onDiscard: (id) => id.toFixed() });
expectTypeOf(ids).toEqualTypeOf<Observable<number>>();
expectTypeOf(fromPull(stream)).toEqualTypeOf<Observable<Uint8Array>>();
expectTypeOf(fromPull((signal) => fetch('/', { signal }))).toEqualTypeOf<Observable<Response>>();
expectTypeOf(
  fromPull(async function* () {
    yield 'a';
  }),
).toExtend<Observable<string>>();

const saved = ids.pipe(
  filter((id) => id > 0),
  mergeBounded(8, async (id, { signal }) => ({ id, aborted: signal.aborted }), {
    perKey: { key: (id) => String(id), limit: (key) => new RateLimit(key.length, 1) },
    retry: (_, { value, attempt }) => value * attempt,
    onDiscard: (id) => id.toFixed(),
  }),
  bufferBounded(3, { onDiscard: (offer) => offer.id }),
  bufferDrain(500, { maxWeight: 9, weigh: (offer) => offer.id }),
  keepPace(share()),
  unpaced(),
  abortOn(signal),
  mergeBounded(1, (batch) => (batch.length ? of(batch.map((offer) => offer.id)) : EMPTY)),
);
expectTypeOf(collect(saved)).toEqualTypeOf<Promise<number[][]>>();
expectTypeOf(toAsyncIterable(saved)).toEqualTypeOf<AsyncIterable<number[]>>();
void drain(saved, (batch) => batch.at(0)?.toFixed());

const text = async (id: number) => String(id);
expectTypeOf(ids.pipe(mergeBounded(2, (id) => text(id), { settle: true }))).toEqualTypeOf<
  Observable<Settled<number, string>>
>();
expectTypeOf(ids.pipe(mergeBounded(2, text, { settle }))).toEqualTypeOf<
  Observable<string | Settled<number, string>>
>();
expectTypeOf(ids.pipe(mergeBounded(2, (id) => (id ? [id] : [])))).toEqualTypeOf<Observable<number>>();
expectTypeOf(ids.pipe(mergeBounded(2, (id) => (id ? text(id) : of(id))))).toEqualTypeOf<
  Observable<string | number>
>();
expectTypeOf(of(text(1)).pipe(mergeBounded(2))).toEqualTypeOf<Observable<string>>();
expectTypeOf(of(ids).pipe(mergeBounded(2, { ordered: true }))).toEqualTypeOf<Observable<number>>();
expectTypeOf(of(ids).pipe(mergeBounded(2, { settle: true }))).toEqualTypeOf<
  Observable<Settled<Observable<number>, number>>
>();

expectTypeOf(
  ids.pipe(
    expandBounded(2, (id, { depth }) => text(id + depth), {
      children: (page, id) => [page.length + id],
      distinctBy: (id) => id.toFixed(),
    }),
  ),
).toEqualTypeOf<Observable<string>>();
expectTypeOf(
  ids.pipe(expandBounded(2, (id) => text(id), { children: (page) => [page.length], settle: true })),
).toEqualTypeOf<Observable<Settled<number, string>>>();
expectTypeOf(ids.pipe(expandBounded(2, (id) => text(id), { children: () => [] }))).toEqualTypeOf<
  Observable<string>
>();

// @ts-expect-error A task returns an input, not a plain value.
ids.pipe(mergeBounded(2, (id) => id));
// @ts-expect-error Only a stream of inputs can be flattened.
ids.pipe(mergeBounded(2));
// @ts-expect-error A limit is opaque.
ids.pipe(mergeBounded({}, text));

const prompts = of({ user: 'a', tokens: 1 });
const tokens = new RateLimit(10, 1);
const answers = prompts.pipe(
  mergeBounded([4, new Semaphore(1), tokens.weighed((prompt) => prompt.tokens)], async ({ user }) => user, {
    priority: (prompt) => prompt.user.length,
    perKey: { key: ({ user }) => user, limit: () => [1, tokens.weighed((prompt) => prompt.tokens)] },
    timeout: 1,
  }),
  expandBounded(
    tokens.weighed((user) => user.length),
    async (user) => [user],
    { children: (found) => found, priority: (user) => user.length },
  ),
);
expectTypeOf(answers).toEqualTypeOf<Observable<string[]>>();
const annotated = prompts.pipe(
  mergeBounded(
    tokens.weighed((prompt: { tokens: number }) => prompt.tokens),
    async ({ user }) => user,
  ),
);
expectTypeOf(annotated).toEqualTypeOf<Observable<string>>();
const byLength = tokens.weighed((text: string) => text.length);
// @ts-expect-error: it weighs strings
prompts.pipe(mergeBounded(byLength, async (prompt) => prompt));
