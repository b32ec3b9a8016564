import { execFile } from 'node:child_process';
import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { ESLint } from 'eslint';
import { configs } from 'rx-sluice/eslint';
import ts from 'typescript';
import { parser } from 'typescript-eslint';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { startRedis } from './redis.js';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
// Inside the package, where `rx-sluice` names the built package itself.
const FOLDER = join(ROOT, 'reports/samples');
const FENCED = /^( *)```(.*)\n([^]*?)^\1```$/gm;

const read = (page: string) => readFileSync(join(ROOT, page), 'utf8');

const pages = [
  'README.md',
  ...['docs', 'examples'].flatMap((folder) =>
    readdirSync(join(ROOT, folder), { recursive: true }).map((file) => join(folder, file)),
  ),
].filter((page) => page.endsWith('.md') && !page.includes('node_modules'));

/** Every fenced block. The reference pages hold those of the doc comments. */
const blocks = pages.flatMap((page) => {
  const text = read(page);
  return [...text.matchAll(FENCED)].map(({ 1: indent, 2: language, 3: code, index }) => ({
    place: `${page}:${text.slice(0, index).split('\n').length}`,
    language,
    code: code.replace(new RegExp(`^${indent}`, 'gm'), ''),
  }));
});

const samples = blocks
  .filter(({ language }) => language === 'ts' || language === 'js')
  .map((block) => ({ ...block, file: join(FOLDER, `${block.place.replace(/\W/g, '-')}.${block.language}`) }));

/**
 * The lines that a sample says it prints: a comment at the end of a line with `console.log`, and
 * unindented comment lines directly below code. Any other comment is an explanation.
 */
function promisedOutput(code: string) {
  let belowCode = false;
  return code.split('\n').flatMap((line) => {
    const [, statement, comment] = /^\s*(.*?)(?:(?<!\S)\/\/ (.*))?$/.exec(line);
    if (comment && !statement) return belowCode && line.startsWith('//') ? [comment] : [];
    belowCode = statement !== '';
    return comment && statement.includes('console.log(') ? [comment] : [];
  });
}

describe('samples', () => {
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
        allowJs: true,
        skipLibCheck: true,
        target: ts.ScriptTarget.ES2022,
        module: ts.ModuleKind.NodeNext,
        types: ['node'],
        rootDir: FOLDER,
        outDir: join(FOLDER, 'out'),
      },
    );
    scratch = mkdtempSync(join(tmpdir(), 'rx-sluice-samples-'));
    redis = await startRedis();
  });

  afterAll(async () => {
    await redis?.stop();
    if (scratch) rmSync(scratch, { recursive: true, force: true });
  });

  it('finds those of the README, the manual and the reference', () => {
    for (const page of ['README.md', 'docs/concepts.md', 'docs/reference/main.md']) {
      expect(samples.some(({ place }) => place.startsWith(page))).toBe(true);
    }
  });

  it('lets none go unrun under another name for its language', () => {
    const isKnown = ({ place, language }) =>
      ['ts', 'js', 'sh', 'json', 'text'].includes(language) ||
      // examples/frameworks runs the blocks of its page.
      (language === 'typescript' && /^docs\/(reference\/|frameworks\.md:)/.test(place));
    expect(blocks.filter((block) => !isKnown(block))).toEqual([]);
  });

  it.each(samples)('compiles and runs $place, which prints what it says', async ({ file, code }) => {
    const source = program.getSourceFile(file);
    const errors = [...program.getSyntacticDiagnostics(source), ...program.getSemanticDiagnostics(source)];
    expect(errors.map((error) => ts.flattenDiagnosticMessageText(error.messageText, '\n'))).toEqual([]);
    let compiled: string;
    program.emit(source, (path, text) => ts.sys.writeFile((compiled = path), text));

    const { stdout } = await promisify(execFile)(process.execPath, [compiled], {
      cwd: mkdtempSync(join(scratch, 'run-')),
      env: { ...process.env, REDIS_URL: redis.url, NO_COLOR: '1', FORCE_COLOR: undefined },
      // Only a guard against hangs. A sample that handles SIGTERM could end well on it.
      timeout: 120_000,
      killSignal: 'SIGKILL',
    });
    const printed = stdout.split('\n').filter(Boolean);
    expect(printed.map((line) => line.trim())).toEqual(promisedOutput(code).map((line) => line.trim()));
  });
});

it('finds nothing for the lint rule to report in any sample', async () => {
  const eslint = new ESLint({
    cwd: ROOT,
    overrideConfigFile: true,
    overrideConfig: { ...configs.recommended, files: ['**/*.{ts,js}'], languageOptions: { parser } },
  });
  const reportsOn = async ({ place, file, code }) => {
    const [{ messages }] = await eslint.lintText(code, { filePath: file });
    return messages.map(({ message }) => `${place}: ${message}`);
  };
  expect((await Promise.all(samples.map(reportsOn))).flat()).toEqual([]);

  const [readme] = samples;
  const spoilt = { ...readme, code: readme.code.replaceAll('filter', 'delay') };
  expect(await reportsOn(spoilt)).toEqual([expect.stringContaining('`delay` queues')]);
});

describe('links', () => {
  const proseOf = (page: string) => read(page).replace(FENCED, '');

  /** The anchors that GitHub gives to a page's headings. */
  function anchorsOf(page: string) {
    const slugs = [...proseOf(page).matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
      heading
        .replace(/\]\(.*?\)/g, '')
        .toLowerCase()
        .replace(/[^\p{L}\p{N}_ -]/gu, '')
        .replaceAll(' ', '-'),
    );
    return slugs.map((slug, index) => {
      const earlier = slugs.slice(0, index).filter((other) => other === slug).length;
      return earlier ? `${slug}-${earlier}` : slug;
    });
  }

  const linksOf = (page: string) =>
    [...proseOf(page).matchAll(/`[^`]*`|\]\(([^)\s]+)|^\[[^\]]+\]: (\S+)/gm)]
      .map(([, inline, defined]) => inline ?? defined)
      .filter((link) => link && !/^[a-z]+:/.test(link));

  it('finds those of the README and the reference', () => {
    expect(linksOf('README.md')).toContain('docs/concepts.md');
    expect(linksOf('docs/reference/main.md')).toContain('#mergebounded');
  });

  it.each(pages)('finds the file and the heading of each relative link in %s', (page) => {
    const broken = [...new Set(linksOf(page))].filter((link) => {
      const [path, anchor] = link.split('#').map(decodeURIComponent);
      const target = path ? join(dirname(page), path) : page;
      return !existsSync(join(ROOT, target)) || (anchor && !anchorsOf(target).includes(anchor));
    });
    expect(broken).toEqual([]);
  });
});

it('leaves no doc comment tag in the reference', () => {
  const reference = pages.filter((page) => page.startsWith('docs/reference/'));
  expect(reference.flatMap((page) => read(page).match(/\{@.*|^ *@\w+/gm) ?? [])).toEqual([]);
});
