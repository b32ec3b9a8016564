import type { Observable } from 'rxjs';
import type { ManualConsumer } from './manual-consumer.js';
import { describe, SAMPLE, type Trial } from './trial.js';

/** Makes a fresh stream for each check. */
type Make = () => Observable<unknown>;

/** The checks that need nothing but a stream's output. `most` is how many values each may read. */
export function streamChecks(trial: Trial, make: Make, most: number): (() => Promise<void>)[] {
  return [pauses, keepsTheStackFlat, staysCancelled, cancelsOnce, letsGo].map(
    (check) => () => check(trial, make, most),
  );
}

/** Closes demand at the start, inside a delivery, and between deliveries. */
export async function readHaltingly(trial: Trial, consumer: ManualConsumer<unknown>): Promise<void> {
  await trial.stayQuiet();
  await trial.read(consumer, 1);
  await trial.stayQuiet();
  consumer.open(2);
  consumer.close();
  await trial.stayQuiet();
  await trial.read(consumer);
}

async function pauses(trial: Trial, make: Make, most: number): Promise<void> {
  const consumer = trial.consume(make(), most);
  await readHaltingly(trial, consumer);
  await trial.stayQuiet();
  trial.expect(consumer.state !== 'failed', `Completion: it failed with ${describe(consumer.error)}.`);
}

/** Frames are counted, since a real overflow would leave RxJS and the runner in disorder. */
async function keepsTheStackFlat(trial: Trial, make: Make, most: number): Promise<void> {
  const depths: number[] = [];
  const consumer = trial.consume(make(), Math.min(most, SAMPLE), {
    onValue: (_value, self) => {
      depths.push(stackDepth());
      self.close();
      self.open();
    },
  });
  await trial.read(consumer);
  const quarter = Math.floor(depths.length / 4);
  const deepest = (part: number): number =>
    depths.slice(part * quarter, (part + 1) * quarter).reduce((a, b) => Math.max(a, b), 0);
  // Recursion adds a frame or more for each value. A fixed detour, such as a last flush, adds once.
  const grows = quarter >= 4 && [1, 2, 3].every((part) => deepest(part) - deepest(part - 1) >= quarter);
  trial.expect(!grows, `Flat stack (3.3): the stack grows with each value, to ${deepest(3)} frames.`);
}

function stackDepth(): number {
  const errors = Error as { stackTraceLimit?: number | undefined; prepareStackTrace?: unknown };
  const { stackTraceLimit, prepareStackTrace } = errors;
  errors.stackTraceLimit = Infinity;
  // Where the engine has this hook, it saves formatting the frames and mapping them to sources.
  errors.prepareStackTrace = (_error: Error, frames: unknown[]) => '\n'.repeat(frames.length);
  try {
    return (new Error().stack ?? '').split('\n').length;
  } finally {
    Object.assign(errors, { stackTraceLimit, prepareStackTrace });
  }
}

async function staysCancelled(trial: Trial, make: Make, most: number): Promise<void> {
  const consumer = trial.consume(make(), most);
  await trial.read(consumer, 1);
  trial.leave(consumer);
  consumer.open();
  await trial.stayQuiet();
}

async function cancelsOnce(trial: Trial, make: Make, most: number): Promise<void> {
  const stream = make();
  const leaver = trial.consume(stream, most);
  const stayer = trial.consume(stream, most);
  trial.leave(leaver);
  trial.leave(leaver);
  await trial.read(stayer);
  const finding = 'Clean exit (3.7): after one subscriber had unsubscribed twice, another never ended.';
  if (stayer.state !== 'active') return;
  // A stream that hangs by itself has another fault.
  const alone = trial.consume(make(), most);
  await trial.read(alone);
  trial.expect(alone.state === 'active', finding);
}

async function letsGo(trial: Trial, make: Make, most: number): Promise<void> {
  if (!trial.gc) return;
  const stream = make();
  const consumer = await visit(trial, stream, most);
  await trial.stayQuiet();
  trial.gc();
  trial.expect(!consumer.deref(), 'Clean exit (3.13): a consumer that has left is still referenced.');
  // The stream is used once more only so that it outlives the collection.
  stream.pipe();
}

async function visit(trial: Trial, stream: Observable<unknown>, most: number): Promise<WeakRef<object>> {
  const consumer = trial.consume(stream, most);
  await trial.read(consumer, 1);
  trial.dismiss();
  return new WeakRef(consumer);
}
