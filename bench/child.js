// The process of one contestant. See `measure` in harness.js.
const { suite, group, name, params, warmups, runs } = JSON.parse(process.argv[2]);
const run = await (await import(suite))[group][name](params);

const times = [];
let result;
for (let i = -warmups; i < runs; i++) {
  const start = performance.now();
  result = await run();
  if (i >= 0) times.push(performance.now() - start);
}
const peakMb = process.resourceUsage().maxRSS / 1024;
process.stdout.write(`\n${JSON.stringify({ times, peakMb, result })}\n`, () => process.exit());
