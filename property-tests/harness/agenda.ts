import type fc from 'fast-check';

/** Something that the outside world will do, such as end a task or open demand. */
export interface Move {
  readonly label: string;
  readonly play: () => void;
  withdrawn: boolean;
}

/** Decides the order of the moves. It is the only source of chance in a run. */
export interface Agenda {
  readonly size: number;
  add(move: Move): void;
  playOne(): unknown;
}

/** `choose` is told how many moves are possible, and answers with the index of one. */
export class ChosenAgenda implements Agenda {
  #moves: Move[] = [];

  constructor(readonly choose: (among: number) => number) {}

  get size() {
    this.#moves = this.#moves.filter((move) => !move.withdrawn);
    return this.#moves.length;
  }

  add(move: Move) {
    this.#moves.push(move);
  }

  playOne() {
    const index = this.choose(this.size);
    this.#moves.splice(index, 1)[0].play();
  }
}

/** Goes round a list of numbers, which shrinks towards first in, first out. */
export function listedAgenda(choices: readonly number[]): Agenda {
  let turn = 0;
  return new ChosenAgenda((among) => (choices[turn++] ?? 0) % among);
}

/** Each move is a promise that fast-check's scheduler settles. */
export function scheduledAgenda(scheduler: fc.Scheduler): Agenda {
  return {
    get size() {
      return scheduler.count();
    },
    add: (move) => void scheduler.schedule(Promise.resolve()).then(() => move.withdrawn || move.play()),
    playOne: () => scheduler.waitNext(1),
  };
}
