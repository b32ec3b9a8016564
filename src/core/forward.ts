import type { Observable } from 'rxjs';
import type { Demand } from './demand.js';
import { Inlet } from './inlet.js';
import type { Downstream } from './part.js';
import type { Scope } from './scope.js';

/** Passes a source's events straight to a subscriber, but shows the source this demand and scope. */
export function forward<T>(
  source: Observable<T>,
  subscriber: Downstream<T>,
  demand: Demand,
  scope: Scope,
): void {
  const inlet = new Inlet(subscriber, demand, scope);
  subscriber.add(inlet);
  inlet.listen(source);
}
