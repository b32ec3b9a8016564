import type { Observable } from 'rxjs';

/**
 * The result of `fanOut` and `broadcast`: a tuple if `N` is a literal up to 8, or else an array.
 *
 * @public
 */
export type Branches<T, N extends number, Made extends Observable<T>[] = []> = number extends N
  ? Observable<T>[]
  : N extends Made['length']
    ? Made
    : Made['length'] extends 8
      ? Observable<T>[]
      : Branches<T, N, [...Made, Observable<T>]>;
