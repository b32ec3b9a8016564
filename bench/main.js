// Runs the suites in bench/suites/: all of them, or those named, as in `npm run bench -- map`.
import { readdirSync } from 'node:fs';
import { cpus } from 'node:os';
import { targets } from './harness.js';

const all = readdirSync(new URL('suites', import.meta.url))
  .filter((file) => file.endsWith('.js'))
  .map((file) => file.slice(0, -3));
const chosen = process.argv.length > 2 ? process.argv.slice(2) : all;
const unknown = chosen.filter((name) => !all.includes(name));
if (unknown.length) {
  console.error(`No such suite: ${unknown.join(', ')}. The suites are: ${all.join(', ')}.`);
  process.exit(2);
}

console.log(`Node ${process.version}, ${cpus().length} cores of ${cpus()[0]?.model}`);
const failed = [];
for (const name of chosen) {
  console.log(`\n## ${name}`);
  try {
    await (await import(`./suites/${name}.js`)).default();
  } catch (error) {
    // A whole run is long, so the other suites go on.
    console.error(error);
    failed.push(name);
  }
}

const missed = targets.filter(({ met }) => !met);
console.log(`\n${targets.length - missed.length} of ${targets.length} targets met`);
for (const { line } of missed) console.log(line);
for (const name of failed) console.log(`FAILED the suite ${name}`);
if (missed.length || failed.length) process.exitCode = 1;
