// Stryker's vitest runner starts a worker and imports everything again for each of thousands of
// mutants, which takes hours. Its mocha runner keeps one process. So the plain unit tests of the
// mutated folders are bundled, unchanged, with `vitest` standing for vitest-on-mocha.js.
import { readdirSync } from 'node:fs';
import { build } from 'esbuild';

const FOLDERS = ['core', 'tasks', 'branches', 'operators', 'sources', 'sinks', 'channels', 'limits'];

const files = [
  'arguments.test.ts',
  'documented-options.test.ts',
  ...FOLDERS.flatMap((folder) => readdirSync(`test/${folder}`).map((file) => `${folder}/${file}`)),
  'scenarios.test.ts',
  ...['monitor', 'branches', 'across-channel', 'binding-limit', 'quotas'].map(
    (name) => `monitor/${name}.test.ts`,
  ),
].filter((file) => file.endsWith('.test.ts'));

await build({
  stdin: {
    // A suite for each file keeps its hooks to itself.
    contents: [
      "globalThis.afterEach(require('vitest').finishTest);",
      // A mutant that spoils this count must not fail the tests of the next.
      "globalThis.afterEach(() => { delete require('../src/core/realm.ts').realm().outsideLimits; });",
      "require('./mutation/killers-first.js').runKillersFirst();",
      ...files.map((file) => `globalThis.describe('${file}', () => void require('./${file}'));`),
    ].join('\n'),
    resolveDir: 'test',
  },
  alias: { vitest: './test/mutation/vitest-on-mocha.js' },
  // The threads' worker must stay a file of its own.
  external: ['./src/integrations/threads/worker.cjs'],
  bundle: true,
  packages: 'external',
  platform: 'node',
  format: 'esm',
  target: 'es2022',
  outfile: 'reports/mutation/tests.js',
});
