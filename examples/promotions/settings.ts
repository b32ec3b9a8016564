import { statSync } from 'node:fs';
import { resolve } from 'node:path';
import { parseArgs } from 'node:util';

export const USAGE = `Usage: npm run example:promotions -- [IDS_FILE] [options]

  IDS_FILE           one product id a line (default: generated ids)
  --out FILE         where to write the CSV (default: a new temporary folder)
  --resume           go on from where an import to the same --out has ended
  --encoding NAME    of an ids file that is not Unicode, such as windows-1252
  --count N          how many ids to generate (default: 50000)
  --concurrency N    requests at once (default: 64)
  --latency MS       how long the offer service takes to answer (default: 20)`;

export interface Settings {
  readonly help: boolean;
  readonly ids: string | undefined;
  readonly out: string | undefined;
  readonly resume: boolean;
  readonly encoding: string | undefined;
  readonly count: number;
  readonly concurrency: number;
  readonly latency: number;
}

export function readSettings(args: string[]): Settings {
  const { values, positionals } = parseArgs({
    args,
    allowPositionals: true,
    options: {
      help: { type: 'boolean', default: false },
      out: { type: 'string' },
      resume: { type: 'boolean', default: false },
      encoding: { type: 'string' },
      count: { type: 'string', default: '50000' },
      concurrency: { type: 'string', default: '64' },
      latency: { type: 'string', default: '20' },
    },
  });
  if (positionals.length > 1) throw new Error(`Give one ids file, not ${positionals.length}.`);
  if (values.resume && !values.out) throw new Error('--resume needs --out, the file to go on with.');
  const whole = (name: 'count' | 'concurrency' | 'latency', min: number): number => {
    if (/^\d+$/.test(values[name]) && Number(values[name]) >= min) return Number(values[name]);
    throw new Error(`--${name} must be a whole number of at least ${min}, but got "${values[name]}".`);
  };
  // `npm run` moves to the package's folder, and says where the user was.
  const [ids, out] = [positionals[0], values.out].map(
    (path) => path && resolve(process.env.INIT_CWD ?? '', path),
  );
  if (ids) checkFiles(ids, out);
  return {
    help: values.help,
    ids,
    out,
    resume: values.resume,
    encoding: values.encoding,
    count: whole('count', 1),
    concurrency: whole('concurrency', 1),
    latency: whole('latency', 0),
  };
}

/** Before the output is opened, because that empties it. */
function checkFiles(ids: string, out: string | undefined): void {
  const input = statSync(ids, { throwIfNoEntry: false });
  if (!input || input.isDirectory()) throw new Error(`There is no ids file at ${ids}.`);
  const output = out ? statSync(out, { throwIfNoEntry: false }) : undefined;
  if (input.isFile() && output?.dev === input.dev && output.ino === input.ino) {
    throw new Error('--out names the ids file, which would be overwritten.');
  }
}
