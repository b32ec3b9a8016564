import type { Receiver, Sender } from './halves.js';

/**
 * A case of `select`: a channel to receive from, `[channel, value]` to send, or `undefined`, which
 * is never ready.
 *
 * @public
 */
export type SelectCase = Receiver<unknown> | readonly [Sender<never>, unknown] | undefined;

/**
 * A record or array of cases, in which each value to send must suit its channel.
 *
 * @public
 */
export type SelectCases<C> = {
  readonly [K in keyof C]: NonNullable<C[K]> extends readonly [Sender<infer T>, unknown]
    ? readonly [Sender<T>, T] | undefined
    : SelectCase;
};

/**
 * What one case gives when it is chosen. A send is never `done`, and has no value.
 *
 * @public
 */
export type SelectedCase<K, Case> =
  Case extends Receiver<infer T>
    ? | { readonly key: K; readonly done: false; readonly value: T }
      | { readonly key: K; readonly done: true; readonly value: undefined }
    : Case extends undefined
      ? never
      : { readonly key: K; readonly done: false; readonly value: undefined };

/**
 * The case that `select` chose. Testing `key` narrows it: a record's key as a string, or an
 * array's index.
 *
 * @public
 */
export type Selected<C> = C extends readonly unknown[]
  ? { [K in keyof C]: SelectedCase<K extends `${infer I extends number}` ? I : number, C[K]> }[number]
  : { [K in keyof C]-?: SelectedCase<K extends number ? `${K}` : K, C[K]> }[keyof C];
