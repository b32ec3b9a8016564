// The process of one contestant. See `measure` in harness.js.
const { suite, group, name, params, warmups, runs } = JSON.parse(process.argv[2]);
const run = await (await import(suite))[group][name](params);

/** A contestant that takes this long is warm, and steady, after fewer runs. */
const ENOUGH_MS = 700;

let result;
async function time(count) {
  const times = [];
  for (let total = 0; times.length < count && total < ENOUGH_MS; total += times.at(-1)) {
    const start = performance.now();
    result = await run();
    times.push(performance.now() - start);
  }
  return times;
}

await time(warmups);
const times = await time(runs);
const peakMb = process.resourceUsage().maxRSS / 1024;
process.stdout.write(`\n${JSON.stringify({ times, peakMb, result })}\n`, () => process.exit());
