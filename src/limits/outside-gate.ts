import { onAbort, reportUnhandled } from '../core/abort.js';
import { realm } from '../core/realm.js';
import { LimitGate } from './limit-gate.js';
import { OutsidePermits } from './outside-permits.js';
import type { Grantor, OutsideGrant } from './outside-request.js';
import { HeldPermit } from './permit.js';
import type { Asker, Permits } from './permits.js';

/**
 * A limit that something outside this library grants, such as a database. As a gate it counts this
 * process's holders and keeps the pause. A subclass only says how to ask.
 */
export abstract class OutsideGate extends LimitGate implements Grantor {
  override readonly isOutside = true;
  override readonly weighs = true;
  readonly serial = (realm().outsideLimits = (realm().outsideLimits ?? 0) + 1);
  slowRequests = 0;

  /** The same in every process that shares the limit. Limits are asked in the order of these. */
  abstract readonly identity: string;

  /**
   * Resolves when `weight` is granted. It may ignore the signal: a late grant is given back. Only a rate
   * is asked for `renewing` a turn, which the new grant then replaces.
   */
  abstract request(
    weight: number,
    signal: AbortSignal,
    renewing: OutsideGrant | undefined,
  ): Promise<OutsideGrant>;

  override get cool(): boolean {
    return super.cool && !this.waiting;
  }

  /** How much the grantor has left cannot be known, so any holder may be what keeps a slow request waiting. */
  override isShutBy(held: number): boolean {
    return super.isShutBy(held) || (held > 0 && !this.period && this.slowRequests > 0);
  }

  override permits(gates: readonly LimitGate[], asker: Asker): Permits {
    return new OutsidePermits(gates, asker);
  }

  override tryTake(): undefined {
    return undefined;
  }

  protected override wait(
    weight: number,
    signal: AbortSignal | undefined,
    endTrace: (() => void) | undefined,
  ): Promise<HeldPermit> {
    return new Promise((resolve, reject) => {
      /** While the caller releases its permit: takes the cleanup, which is the caller's to await. */
      let handOver: ((cleanup: Promise<unknown>) => void) | undefined;
      const onCleanup = (cleanup: Promise<unknown>): void =>
        handOver ? handOver(cleanup) : void cleanup.catch(reportUnhandled);
      const onTurn = (): void => {
        if (!permits.reserve([weight])) return;
        const grant = permits.start();
        endTrace?.();
        stopListening();
        if (grant.refusal) return reject(grant.refusal.error);
        resolve(
          HeldPermit.of((outcome, error) => {
            let released: Promise<unknown> | undefined;
            handOver = (cleanup) => (released = cleanup);
            grant.release(outcome, error);
            handOver = undefined;
            return released;
          }),
        );
      };
      const permits = this.permits([this], { byStage: false, patient: true, onTurn, onCleanup });
      const stopListening = onAbort(signal, () => {
        endTrace?.();
        permits.cancel();
        reject(signal?.reason);
      });
      onTurn();
    });
  }
}
