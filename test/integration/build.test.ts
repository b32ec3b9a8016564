import { spawnSync } from 'node:child_process';
import {
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { describe, expect, onTestFinished, test } from 'vitest';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const require = createRequire(import.meta.url);
const entries = Object.values(require('../../package.json').exports).filter((entry) => entry.import);

describe.each([
  ['esm', 'import', 'mjs', (name) => `await import('${name}')`],
  ['cjs', 'require', 'cjs', (name) => `require('${name}')`],
])('the %s build', (format, condition, extension, load) => {
  const folder = join(ROOT, 'dist', format);
  const files = readdirSync(folder, { recursive: true })
    .filter((file) => file.endsWith('.js'))
    .map((file) => join(folder, file));

  function runProgram(...lines) {
    const project = mkdtempSync(join(tmpdir(), 'rx-sluice-build-'));
    onTestFinished(() => rmSync(project, { recursive: true }));
    mkdirSync(join(project, 'node_modules'));
    symlinkSync(ROOT, join(project, 'node_modules/rx-sluice'), 'junction');
    writeFileSync(join(project, `main.${extension}`), lines.join('\n'));
    return spawnSync(process.execPath, [`main.${extension}`], { cwd: project, encoding: 'utf8' });
  }

  test('is one file for each entry point, and one that they share', () => {
    const expected = [
      join(folder, 'shared.js'),
      ...entries.map((entry) => join(ROOT, entry[condition].default)),
    ];
    // CommonJS also needs a few lines of the bundler's, to import a peer as a namespace.
    if (format === 'cjs') expected.push(join(folder, 'rolldown-runtime.js'));
    expect(files.toSorted()).toEqual(expected.toSorted());
  });

  test('holds the shared code once, with its private fields as they are', () => {
    const holding = (text) => files.filter((file) => readFileSync(file, 'utf8').includes(text));
    expect(holding('this.#state.closedError()')).toEqual([join(folder, 'shared.js')]);
  });

  test('keeps the name of every export', () => {
    const { stdout } = runProgram(
      `const all = Object.entries(${load('rx-sluice')});`,
      `console.log(all.length > 20, all.filter(([key, { name }]) => key !== name));`,
    );
    expect(stdout).toBe('true []\n');
  });

  test("lets explainOnExit tell the user's call from the library's", () => {
    const { stderr } = runProgram(
      `(${load('rx-sluice/node')}).explainOnExit();`,
      `new (${load('rx-sluice')}).Channel().receive();`,
    );
    expect(stderr.match(/at \S+?:\d+/g)).toEqual([`at main.${extension}:2`]);
  });
});
