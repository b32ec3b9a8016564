import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { collect, fromPull, mergeBounded, type TaskContext } from 'rx-sluice';

type Command = readonly [file: string, ...args: string[]];

async function run([file, ...args]: Command, { signal }: TaskContext): Promise<string> {
  const running = promisify(execFile)(file, args, { signal });
  // An abort rejects as soon as the kill is sent. The task should last until the process has gone.
  const gone = new Promise((resolve) => running.child.once('close', resolve));
  return (await running.finally(() => gone)).stdout;
}

export function runAll(
  commands: Iterable<Command>,
  atOnce: number,
  { ordered, signal }: { ordered?: boolean; signal?: AbortSignal } = {},
): Promise<string[]> {
  return collect(fromPull(commands).pipe(mergeBounded(atOnce, run, { ordered })), { signal });
}
