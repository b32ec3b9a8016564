import { defaultIfEmpty, takeUntil } from 'rxjs';
import { drain, fanIn, type Receiver, unpaced } from 'rx-sluice';

export function listen<T>(
  channels: Receiver<T>[],
  quit: Receiver<unknown>,
  handle: (value: T) => Promise<void>,
): Promise<void> {
  return drain(fanIn(channels).pipe(takeUntil(quit.pipe(unpaced(), defaultIfEmpty(null)))), handle);
}
