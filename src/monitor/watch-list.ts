import { type ChannelState, stateOf } from '../channels/channel-state.js';
import { badArgument } from '../core/check.js';
import type { Gate } from '../limits/gate.js';
import { gateOf } from '../limits/limit-set.js';
import { readChannel, readLimit, trafficOf } from './inspect.js';
import { uniqueNames } from './names.js';
import type { MonitorSnapshot } from './snapshot.js';

/** The channels and limits that a monitor was asked to watch. They are read only when it is asked. */
export class WatchList {
  readonly channels = new Set<ChannelState<unknown>>();
  readonly limits = new Set<Gate>();
  readonly #turnsBefore = new WeakMap<Gate, number>();

  get empty(): boolean {
    return !this.channels.size && !this.limits.size;
  }

  /** Changes whenever a value passes a channel or a limit's queue moves. */
  get progress(): number {
    let sum = 0;
    for (const gate of this.limits) sum += gate.turns;
    for (const state of this.channels) sum += trafficOf(state);
    return sum;
  }

  get hasWaiters(): boolean {
    const { channels, limits } = this.snapshot();
    return channels.some((each) => each.senders || each.receivers) || limits.some((each) => each.waiting);
  }

  /** The limits at which at least `least` requests have had to wait since they were added. */
  waitedFor(least: number): Gate[] {
    return [...this.limits].filter((gate) => gate.turns - (this.#turnsBefore.get(gate) as number) >= least);
  }

  /** Returns the function that removes it. */
  add(subject: unknown): () => void {
    const state = stateOf(subject);
    if (state) {
      this.channels.add(state);
      return () => this.channels.delete(state);
    }
    const gate = gateOf(subject);
    if (!gate) throw badArgument('Monitor.watch', 'subject', 'a Channel or a Limit', subject);
    if (!this.limits.has(gate)) this.#turnsBefore.set(gate, gate.turns);
    this.limits.add(gate);
    return () => this.limits.delete(gate);
  }

  snapshot(): Pick<MonitorSnapshot, 'channels' | 'limits'> {
    return {
      channels: [...uniqueNames([...this.channels])].map(([state, name]) => readChannel(state, name)),
      limits: [...uniqueNames([...this.limits])].map(([gate, name]) => readLimit(gate, name)),
    };
  }
}
