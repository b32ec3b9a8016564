// Compiled, never run: see integration/channel-types.test.ts.
import { type Observable, of } from 'rxjs';
import { expectTypeOf } from 'vitest';
import {
  broadcast,
  Channel,
  fanIn,
  fanOut,
  fromPoll,
  type Receiver,
  select,
  type Sender,
  toChannel,
  trySelect,
  zipBounded,
} from 'rx-sluice';

const numbers = new Channel<number>();
const words = new Channel<string>();
const sender: Sender<string> = words;
const receiver: Receiver<number> = numbers;
declare const maybe: Channel<boolean> | undefined;
declare const maybeSend: readonly [Sender<string>, string] | undefined;

const chosen = await select({
  numbers: receiver,
  words,
  out: [sender, 'a'],
  maybe,
  maybeSend,
  off: undefined,
});
expectTypeOf(chosen.key).toEqualTypeOf<'numbers' | 'words' | 'out' | 'maybe' | 'maybeSend'>();
if (chosen.key === 'numbers') expectTypeOf(chosen.value).toEqualTypeOf<number | undefined>();
if (chosen.key === 'words' && !chosen.done) expectTypeOf(chosen.value).toEqualTypeOf<string>();
if (chosen.key === 'maybe' && !chosen.done) expectTypeOf(chosen.value).toEqualTypeOf<boolean>();
if (chosen.key === 'out') expectTypeOf(chosen.done).toEqualTypeOf<false>();

const byIndex = await select([numbers, words, [words, 'a']]);
expectTypeOf(byIndex.key).toEqualTypeOf<0 | 1 | 2>();
if (byIndex.key === 1 && !byIndex.done) expectTypeOf(byIndex.value).toEqualTypeOf<string>();

const listed = await select([numbers].map((channel): Receiver<number> | undefined => channel));
expectTypeOf(listed.key).toEqualTypeOf<number>();
if (!listed.done) expectTypeOf(listed.value).toEqualTypeOf<number>();

expectTypeOf((await select({ 7: numbers })).key).toEqualTypeOf<'7'>();
expectTypeOf((await select({ numbers }, { timeout: 1 }))?.key).toEqualTypeOf<'numbers' | undefined>();
expectTypeOf(trySelect({ numbers })?.key).toEqualTypeOf<'numbers' | undefined>();
void select({ out: [words, 'a'], wide: [new Channel<string | number>(), 1], on: maybe && [words, 'a'] });

export async function forward<T>(from: Receiver<T>, to: Sender<T>, value: T): Promise<T | undefined> {
  const result = await select({ from, to: [to, value] });
  return result.key === 'from' ? result.value : undefined;
}

// @ts-expect-error The value does not suit the channel.
void select({ out: [words, 1] });
// @ts-expect-error Nor does it in an array.
trySelect([[sender, 1]]);
// @ts-expect-error A sender cannot be received from.
void select({ sender });
// @ts-expect-error A receiver cannot be sent to.
void select({ out: [receiver, 1] });
// @ts-expect-error An Observable is no channel.
void select([of(1)]);
// @ts-expect-error A receiver cannot close.
receiver.close();
// @ts-expect-error A sender of strings takes no numbers.
export const wider: Sender<string | number> = sender;

expectTypeOf(zipBounded([numbers, ['a'], Promise.resolve(true)])).toEqualTypeOf<
  Observable<[number, string, boolean]>
>();
expectTypeOf(zipBounded([numbers, ['a']] as const)).toEqualTypeOf<Observable<[number, 'a']>>();
expectTypeOf(zipBounded([1, 2].map(() => numbers))).toEqualTypeOf<Observable<number[]>>();
zipBounded([numbers, ['a']], { onDiscard: (value) => expectTypeOf(value).toEqualTypeOf<number | string>() });
expectTypeOf(fanIn([numbers, [1]], { compare: (a, b) => a - b })).toEqualTypeOf<Observable<number>>();
expectTypeOf(fanIn([numbers, ['a'], Promise.resolve(true)])).toEqualTypeOf<
  Observable<number | string | boolean>
>();
expectTypeOf(fanOut(numbers, 2)).toEqualTypeOf<[Observable<number>, Observable<number>]>();
expectTypeOf(broadcast(words, 1000)).toEqualTypeOf<Observable<string>[]>();
expectTypeOf(broadcast(words, numbers.length)).toEqualTypeOf<Observable<string>[]>();
expectTypeOf(toChannel(of(1))).toEqualTypeOf<Channel<number>>();
expectTypeOf(fromPoll(async () => ['a'], { capacity: 1, interval: 1 })).toEqualTypeOf<Observable<string>>();
