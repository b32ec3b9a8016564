// Jest runs a test in a realm of its own, and Node's modules give it objects of another.
const { readFile } = require('node:fs/promises');
const { setTimeout: sleep } = require('node:timers/promises');
const { pathToFileURL } = require('node:url');
const { NEVER, of } = require('rxjs');
const { collect, drain, mergeBounded } = require('rx-sluice');
const { fromLines } = require('rx-sluice/node');

test("a promise of Node's that rejects while it is queued is settled", async () => {
  const promises = [sleep(100), readFile(`${__filename}.missing`)];
  const results = await collect(of(...promises).pipe(mergeBounded(1, { settle: true })));
  expect(results).toMatchObject([{ ok: true }, { ok: false, error: { code: 'ENOENT' } }]);
});

test("fromLines takes a URL of Node's", async () => {
  expect((await collect(fromLines(pathToFileURL(__filename))))[0]).toMatch(/^\/\/ Jest runs/);
});

test("a stage takes the environment's signal", async () => {
  const controller = new AbortController();
  const run = drain(of(1).pipe(mergeBounded(1, () => NEVER, { signal: controller.signal })));
  controller.abort('enough');
  await expect(run).rejects.toBe('enough');
});
