import { startTimer } from '../core/clock.js';
import type { Outcome } from '../core/probe.js';
import type { Claim } from './claim.js';
import type { Gate, Keeper } from './gate.js';
import { FRESH_FOR, type Grantor, OutsideRequest, type RequestOwner } from './outside-request.js';
import { PermitSource } from './permit-source.js';
import type { Asker, Grant, Permits, Refusal, Reservation, Weights } from './permits.js';
import type { Stall } from './stall.js';

/** After it has lost its grants this often, it keeps those that it gets. */
const MOST_LOST_GRANTS = 2;

/** Semaphores before rates, and each kind in an order that is the same for everyone. */
function askingOrder(a: Grantor, b: Grantor): number {
  const byIdentity = a.identity < b.identity ? -1 : Number(a.identity > b.identity);
  return Math.sign(a.period) - Math.sign(b.period) || byIdentity || a.serial - b.serial;
}

/** A local reservation together with the grants from outside, or else a refusal. */
class JointGrant implements Reservation {
  #requests: readonly OutsideRequest[];

  constructor(
    readonly claim: Claim | undefined,
    requests: readonly OutsideRequest[],
    readonly refusal: Refusal | undefined,
    readonly asker: Asker,
  ) {
    this.#requests = requests;
  }

  get gates(): readonly Gate[] {
    return this.claim?.gates ?? [];
  }

  weightAt(gate: Gate): number {
    return this.claim?.weightAt(gate) ?? 0;
  }

  start(): void {
    for (const request of this.#requests) request.start();
    this.claim?.start();
  }

  release(outcome: Outcome, error?: unknown): void {
    const requests = this.#requests;
    this.#requests = [];
    for (const request of requests) this.asker.onCleanup(request.end());
    this.claim?.release(outcome, error);
  }
}

/**
 * Takes permits of gates of which some are granted from outside, and so cannot be taken all or none.
 *
 * 1. It waits until the local gates would admit it, so that nothing is asked for in vain.
 * 2. It steps aside there, and asks outside, one gate after another. Stale turns of rates are renewed.
 * 3. It takes the local gates, ahead of their queues, at the moment that the work starts.
 *
 * At first it is polite: while one gate keeps it waiting for longer than {@link FRESH_FOR}, it gives
 * the others back. That could starve it, so after a loss it insists. It then keeps what it gets, and
 * asks in an order that is the same for everyone, so that no circle of waits can form.
 * Each call of `reserve` takes the next step.
 */
export class OutsidePermits implements Permits, RequestOwner, Keeper {
  readonly #local: PermitSource;
  readonly #outside: readonly Grantor[];
  readonly #requests = new Map<Gate, OutsideRequest>();
  /** The local reservation, while it keeps that or is about to start. */
  #claim: Claim | undefined;
  #refusal: Refusal | undefined;
  #awaitsAnswer = false;
  /** Whether it has stepped aside at the local gates, and so may come back ahead of their queues. */
  #steppedAside = false;
  /** It has lost its grants once while the local gates were taken. So as not to starve, it now keeps those. */
  #keepsLocal = false;
  /** How often it has lost its grants while it waited for another. */
  #grantsLost = 0;
  #cancelIdleTimer: (() => void) | undefined;

  constructor(
    readonly gates: readonly Gate[],
    readonly asker: Asker,
  ) {
    // What is reserved locally is only the first step towards a permit, so it does not end the asker's wait.
    this.#local = new PermitSource(gates, asker, () => false);
    this.#outside = gates.filter((gate): gate is Grantor => gate.isOutside).sort(askingOrder);
  }

  get waiting(): boolean {
    return this.#awaitsAnswer || this.#local.waiting;
  }

  get blocker(): Gate | undefined {
    return this.#awaitsAnswer ? this.#pending?.gate : this.#local.blocker;
  }

  get expectant(): boolean {
    return this.#pending?.state === 'asking';
  }

  /** In the order of the gates, which puts a key's own before its stage's. */
  get #pending(): OutsideRequest | undefined {
    return this.gates.map((gate) => this.#requests.get(gate)).find((request) => request?.pending);
  }

  reserve(weights?: Weights, turnOf?: Permits): boolean {
    if (this.waiting) return false;
    if (turnOf instanceof OutsidePermits) this.#takeOver(turnOf);
    if (this.#refusal) return true;
    if (this.#pending) return this.#awaitAnswer();
    const claim = this.#reserveLocally(weights, this.#steppedAside ? this : turnOf);
    if (!claim) return false;
    if (claim.refusal) return this.#refuse(claim.refusal);

    const held = [...this.#requests.values()];
    if (held.some(({ gate, weight }) => weight !== claim.weightAt(gate))) this.#giveBack(() => true);
    const next = this.#outside.find((gate) => !this.#requests.has(gate));
    if (next) this.#requests.set(next, new OutsideRequest(next, claim.weightAt(next), this));
    else if (held.some(({ stale }) => stale)) this.#renewRates();
    else return true;
    this.#steppedAside = true;
    if (!this.#keepsLocal) this.#releaseLocally();
    return this.#awaitAnswer();
  }

  start(): Grant {
    const grant = this.takeReservation();
    grant.start();
    return grant;
  }

  takeReservation(): Reservation {
    const grant = new JointGrant(this.#claim, [...this.#requests.values()], this.#refusal, this.asker);
    this.#claim = undefined;
    this.#requests.clear();
    this.cancel();
    return grant;
  }

  stall(permits: readonly Grant[], onCircle: () => void): Stall {
    return this.#local.stall(permits, onCircle);
  }

  cancel(): void {
    this.#refusal = undefined;
    this.#awaitsAnswer = this.#steppedAside = this.#keepsLocal = false;
    this.#grantsLost = 0;
    for (const gate of this.gates) gate.keepers?.delete(this);
    this.#stopIdleTimer();
    this.#giveBack(() => true);
    this.#local.cancel();
    this.#releaseLocally();
  }

  lighten(weightAt: (gate: Gate) => number): void {
    this.#local.lighten(weightAt);
  }

  letGo(): void {
    this.#releaseLocally();
    if (this.#grantsLost < MOST_LOST_GRANTS) return;
    // What it waits for may now come before the earlier gates, and out of that order it must not insist.
    this.#grantsLost--;
    this.#giveBack(({ state }) => state === 'granted');
  }

  changed(request: OutsideRequest): void {
    const { refusal } = request;
    if (request.state === 'slow') this.#stopHogging(request);
    if (refusal) this.#refuse(refusal);
    else this.#startIdleTimer();
    if (!this.#awaitsAnswer && !refusal) return;
    this.#awaitsAnswer = false;
    this.asker.onTurn();
  }

  #stopHogging(slow: OutsideRequest): void {
    if (
      this.#grantsLost >= MOST_LOST_GRANTS ||
      ![...this.#requests.values()].some(({ state }) => state === 'granted')
    )
      return;
    // To insist, it must begin again with the first gate.
    const waitsOn = ++this.#grantsLost < MOST_LOST_GRANTS || slow.gate === this.#outside[0];
    this.#giveBack((request) => request !== slow || !waitsOn);
  }

  #reserveLocally(weights: Weights, turnOf: Permits | undefined): Claim | undefined {
    if (this.#claim?.serves(weights) === false) this.#releaseLocally();
    if (!this.#claim && this.#local.reserve(weights, turnOf)) this.#claim = this.#local.takeReservation();
    return this.#claim;
  }

  #releaseLocally(): void {
    this.#claim?.release();
    this.#claim = undefined;
  }

  /** All together, or else with slow answers each would go stale while another is renewed. */
  #renewRates(): void {
    for (const request of this.#requests.values()) {
      const { gate, weight } = request;
      if (gate.period) this.#requests.set(gate, new OutsideRequest(gate, weight, this, request));
    }
  }

  #awaitAnswer(): false {
    this.#stopIdleTimer();
    this.#awaitsAnswer = true;
    if (this.#keepsLocal || this.#grantsLost >= MOST_LOST_GRANTS)
      for (const gate of this.gates) (gate.keepers ??= new Set()).add(this);
    return false;
  }

  #refuse(refusal: Refusal): true {
    this.cancel();
    this.#refusal = refusal;
    return true;
  }

  /** Another key of the stage has grants that it is not going to use. */
  #takeOver(other: OutsidePermits): void {
    if (other.gates === this.gates && !this.#requests.size) {
      for (const [gate, request] of other.#requests) {
        request.owner = this;
        this.#requests.set(gate, request);
      }
      other.#requests.clear();
      this.#refusal ??= other.#refusal;
      if (this.#requests.size) this.#startIdleTimer();
    }
    other.cancel();
  }

  #giveBack(which: (request: OutsideRequest) => boolean): void {
    for (const [gate, request] of this.#requests) {
      if (!which(request)) continue;
      this.#requests.delete(gate);
      this.asker.onCleanup(request.end());
    }
  }

  /** Runs while it has something in hand and is not waiting for an answer. */
  #startIdleTimer(): void {
    this.#stopIdleTimer();
    this.#cancelIdleTimer = startTimer(FRESH_FOR, () => {
      this.#cancelIdleTimer = undefined;
      if (this.#pending) return;
      if (!this.#local.waiting) return this.cancel();
      this.#keepsLocal = !this.#local.blocker?.pausedFor;
      this.#giveBack(() => true);
    });
  }

  #stopIdleTimer(): void {
    this.#cancelIdleTimer?.();
    this.#cancelIdleTimer = undefined;
  }
}
