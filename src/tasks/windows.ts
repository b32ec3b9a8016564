import { isObservable } from 'rxjs';

interface Piped {
  readonly source?: Piped;
  readonly next?: unknown;
}

/** Whether a value is an Observable. One that throws when it is looked at, as a proxy can, is not. */
export function mayBeHot(value: unknown): boolean {
  try {
    return isObservable(value);
  } catch {
    return false;
  }
}

/**
 * Whether a value is a window or a group of a stock operator, or is piped from one.
 * A group has a `key`, and a window is a plain Observable whose `source` is a Subject.
 */
export function isWindow(value: unknown): boolean {
  if (!mayBeHot(value)) return false;
  for (let link: Piped | undefined = value as Piped; link && !link.next; link = link.source) {
    if ('key' in link || link.source?.next) return true;
  }
  return false;
}
