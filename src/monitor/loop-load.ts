interface Usage {
  readonly idle: number;
  readonly active: number;
}

/** A shorter run is mostly start-up. */
const LONG_ENOUGH = 500;

/** Only Node and its like can tell. */
function readUsage(): Usage | undefined {
  return (performance as { eventLoopUtilization?(): Usage | undefined }).eventLoopUtilization?.();
}

/** How busy the event loop has been while pipelines ran. */
export class LoopLoad {
  #idle = 0;
  #active = 0;
  /** Set while they run. */
  #last: Usage | undefined;

  /** From 0 to 1, or 0 if it is not known. */
  get share(): number {
    this.setRunning(!!this.#last);
    const total = this.#idle + this.#active;
    return total < LONG_ENOUGH ? 0 : this.#active / total;
  }

  setRunning(running: boolean): void {
    const last = this.#last;
    const usage = readUsage();
    if (last && usage) {
      this.#idle += usage.idle - last.idle;
      this.#active += usage.active - last.active;
    }
    this.#last = running ? usage : undefined;
  }
}
