// Many mutants make a test wait or spin for ever. Stryker's own timeout is a multiple of all the
// tests that cover a mutant, so these are ended here, test by test. They are told by the processor
// time that they use, which a busy machine cannot stretch.
import { existsSync } from 'node:fs';
import { Worker } from 'node:worker_threads';

const { setInterval, clearInterval } = globalThis;
/** Several times what the slowest test takes. */
const MOST_CPU_MS = 2000;
const MARK = 'reports/mutation/spun-';

/** The number of the running test, or 0, and the id of the active mutant. */
const shared = new Int32Array(new SharedArrayBuffer(8));

// A spinning thread runs no timer, so another one marks the mutant and ends the process.
// Stryker then tries that mutant again in a new process, where the mark fails it at once.
new Worker(
  `
  const { workerData: shared } = require('node:worker_threads');
  let test = 0;
  let since;
  setInterval(() => {
    if (shared[0] !== test || !test) [test, since] = [shared[0], process.cpuUsage()];
    const { user, system } = process.cpuUsage(since);
    if (user + system < ${MOST_CPU_MS * 1000}) return;
    require('node:fs').writeFileSync('${MARK}' + shared[1], '');
    process.kill(process.pid, 'SIGKILL');
  }, 200);
  `,
  { eval: true, workerData: shared, execArgv: [] },
).unref();

let tests = 0;
let checked;

export async function guard(test) {
  const mutant = globalThis.__stryker__?.activeMutant;
  if (mutant === undefined) return void (await test());
  if (mutant !== checked && existsSync(MARK + mutant)) throw new Error('A test spins for ever.');
  checked = mutant;
  shared.set([++tests, Number(mutant)]);

  let watch;
  const hang = new Promise((_, reject) => {
    let usage = process.cpuUsage();
    let idleLooks = 0;
    watch = setInterval(() => {
      const { user, system } = process.cpuUsage(usage);
      usage = process.cpuUsage();
      idleLooks = user + system < 4000 ? idleLooks + 1 : 0;
      if (idleLooks === 4) reject(new Error('The test waits for ever.'));
    }, 100);
  });
  try {
    await Promise.race([test(), hang]);
  } finally {
    shared[0] = 0;
    clearInterval(watch);
  }
}
