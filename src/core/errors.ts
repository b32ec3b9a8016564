/** Anything that errors and reports can point at. */
export interface Named {
  /** The public function or class, such as `mergeBounded`. */
  readonly kind: string;
  readonly name?: string | undefined;
}

/** Such as `mergeBounded "fetch"`. */
export function label({ kind, name }: Named): string {
  return name === undefined ? kind : `${kind} "${name}"`;
}

/**
 * More values were queued than a stage's `maxQueued`, `maxFrontier` or capacity allows.
 * The message names the stage, the likely cause and the cure.
 *
 * @public
 */
export class BufferOverflowError extends Error {
  override readonly name = 'BufferOverflowError';
}

/** Goes by the name, because the ESM and CommonJS builds each have their own class. */
export function isOverflow(error: unknown): boolean {
  return (error as Partial<Error> | null | undefined)?.name === 'BufferOverflowError';
}

const PACE_IT =
  'Its source cannot be paused: create it with fromPull, or put bufferBounded with an overflow policy before this stage.';

export function overflowError(
  where: Named,
  count: number,
  option = 'maxQueued',
  advice = PACE_IT,
): BufferOverflowError {
  return new BufferOverflowError(
    `${label(where)} has ${count.toLocaleString('en-US')} values queued (${option}). ${advice}`,
  );
}
