import { execFile } from 'node:child_process';
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import ts from 'typescript';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { startRedis } from './redis.js';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
// Inside the package, where `rx-sluice` names the built package itself.
const FOLDER = join(ROOT, 'reports/samples');

const pages = [
  'README.md',
  ...['docs', 'examples'].flatMap((folder) =>
    readdirSync(join(ROOT, folder), { recursive: true }).map((file) => join(folder, file)),
  ),
];

/** Every `ts` block. The reference pages hold those of the doc comments. */
const samples = pages
  .filter((page) => page.endsWith('.md'))
  .flatMap((page) => {
    const text = readFileSync(join(ROOT, page), 'utf8');
    return [...text.matchAll(/^( *)```ts\n([^]*?)^\1```/gm)].map(({ 1: indent, 2: code, index }) => {
      const place = `${page}:${text.slice(0, index).split('\n').length}`;
      const file = join(FOLDER, `${place.replace(/\W/g, '-')}.ts`);
      return { place, file, code: code.replace(new RegExp(`^${indent}`, 'gm'), '') };
    });
  });

let program: ts.Program;
let redis;
let scratch: string;

beforeAll(async () => {
  rmSync(FOLDER, { recursive: true, force: true });
  mkdirSync(FOLDER, { recursive: true });
  for (const { file, code } of samples) writeFileSync(file, code);
  program = ts.createProgram(
    samples.map(({ file }) => file),
    {
      strict: true,
      skipLibCheck: true,
      target: ts.ScriptTarget.ES2022,
      module: ts.ModuleKind.NodeNext,
      types: ['node'],
      rootDir: FOLDER,
      outDir: FOLDER,
    },
  );
  scratch = mkdtempSync(join(tmpdir(), 'rx-sluice-samples-'));
  redis = await startRedis();
});

afterAll(async () => {
  await redis?.stop();
  rmSync(scratch, { recursive: true, force: true });
});

it('finds the samples of the README, the manual and the reference', () => {
  for (const page of ['README.md', 'docs/concepts.md', 'docs/reference/main.md']) {
    expect(samples.some(({ place }) => place.startsWith(page))).toBe(true);
  }
});

it.each(samples)('compiles and runs $place, which prints what its comments say', async ({ file, code }) => {
  const source = program.getSourceFile(file);
  const errors = [...program.getSyntacticDiagnostics(source), ...program.getSemanticDiagnostics(source)];
  expect(errors.map((error) => ts.flattenDiagnosticMessageText(error.messageText, '\n'))).toEqual([]);
  program.emit(source);

  const { stdout } = await promisify(execFile)(process.execPath, [file.replace(/ts$/, 'js')], {
    cwd: mkdtempSync(join(scratch, 'run-')),
    env: { ...process.env, REDIS_URL: redis.url, NO_COLOR: '1', FORCE_COLOR: undefined },
    timeout: 30_000,
  });
  const squeeze = (text: string) => text.replace(/\s+/g, '');
  const comments = squeeze([...code.matchAll(/(?:^| )\/\/(.*)$/gm)].map(([, comment]) => comment).join(''));
  expect(stdout.split('\n').filter((line) => !comments.includes(squeeze(line)))).toEqual([]);
  if (code.includes('console.log(')) expect(stdout).not.toBe('');
});
