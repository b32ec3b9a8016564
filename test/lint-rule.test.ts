import { fileURLToPath } from 'node:url';
import { Linter } from 'eslint';
import { configs } from 'rx-sluice/eslint';
import { parser } from 'typescript-eslint';
import { describe, expect, it } from 'vitest';
import { STOCK_ROWS } from '../src/integrations/eslint/stock-operators.js';

const IMPORTS = `
  import * as rx from 'rxjs';
  import { bufferCount, concatAll, concatMap, delay, EMPTY, from, groupBy, map, merge, mergeAll, mergeMap,
    of, pipe, share, switchMap, takeUntil, timer, toArray, windowCount, zip } from 'rxjs';
  import { bufferDrain, Channel, drain, fanIn, fromPull, keepPace, mergeBounded } from 'rx-sluice';
`;

function messagesFor(code, languageOptions = {}, file = 'program.ts') {
  const config = { ...configs.recommended, files: ['**/*.ts'], languageOptions };
  const messages = new Linter().verify(code, config, file);
  expect(messages.filter(({ ruleId }) => !ruleId)).toEqual([]);
  return messages.map(({ message }) => message);
}

/** The operators that the rule names. */
const reported = (...args) => messagesFor(...args).map((message) => /`(\w+)`/.exec(message)[1]);
const inPipe = (operators) => `${IMPORTS} fromPull(rows).pipe(${operators});`;

describe('for each row of the table', () => {
  const ARRANGED = {
    splits: (name) => `rx.${name}(a), mergeMap((group) => group.pipe(bufferDrain(2)))`,
    To: (name) => `rx.${name}(timer(1))`,
    All: (name) => `map(async (row) => row), rx.${name}()`,
  };
  const arranged = (name, fault) =>
    (ARRANGED[fault] ?? ARRANGED[/(To|All)$/.exec(name)?.[1]])?.(name) ?? `rx.${name}(async (row) => row)`;
  const faulty = STOCK_ROWS.flatMap(({ operators, fault, instead }) =>
    fault ? operators.map((name) => ({ name, fault, instead })) : [],
  );

  it('reports every operator that hides or queues, and names the replacement', () => {
    for (const { demand, fault } of STOCK_ROWS) if (/hides|queues/.test(demand)) expect(fault).toBe(demand);
    for (const { name, fault, instead } of faulty) {
      const messages = messagesFor(inPipe(arranged(name, fault)));
      expect(messages, name).toEqual([expect.stringContaining(instead)]);
      expect(messages[0]).toContain(`\`${name}\``);
    }
  });

  it('reports no other', () => {
    const others = STOCK_ROWS.flatMap(({ operators }) => operators).filter(
      (name) => !faulty.some((each) => each.name === name),
    );
    expect(others).toContain('switchMap');
    expect(reported(inPipe(others.map((name) => arranged(name)).join()))).toEqual([]);
  });
});

it('points from bufferTime to bufferDrain, and says why', () => {
  expect(messagesFor(inPipe('rx.bufferTime(20), mergeBounded(1, save)'))).toEqual([
    expect.stringMatching(/Empty batches .* starve .* `bufferDrain\(size, \{ maxWait \}\)`/),
  ]);
});

it.each([
  `import { delay as wait } from 'rxjs'; import { fromPull as pull } from 'rx-sluice'; pull(a).pipe(wait(1));`,
  `import * as op from 'rxjs/operators'; import * as s from 'rx-sluice'; a.pipe(op['delay'](1), s.bufferDrain(1));`,
  `import { delay } from 'rxjs'; import { fromLines } from 'rx-sluice/node'; fromLines(a).pipe(delay(1));`,
  `const { delay: wait } = require('rxjs'); const s = require('rx-sluice'); s.fromPull(a).pipe(wait(1));`,
  `const { delay } = await import('rxjs'); const { drain } = await import('rx-sluice'); drain(a.pipe(delay(1)));`,
  `${IMPORTS} const wait = rx.delay; fromPull(a).pipe(wait(1));`,
  `${IMPORTS} const wait = delay(1); fromPull(a).pipe(wait); fromPull(b).pipe(wait);`,
  `${IMPORTS} const source = new Channel(); source.pipe(delay(1));`,
  `${IMPORTS} a.pipe(delay(1)).pipe(mergeBounded(1, f)).pipe(map(f));`,
  `${IMPORTS} const late = a.pipe(delay(1)); await drain(late);`,
  `${IMPORTS} fanIn([a.pipe(delay(1))]);`,
  `${IMPORTS} merge(a, fromPull(b)).pipe(delay(1));`,
  `${IMPORTS} export const step = pipe(delay(1), bufferDrain(2));`,
  `${IMPORTS} fromPull(a).pipe(pipe(map(f), delay(1)));`,
  `${IMPORTS} (fromPull(a) as Source)!.pipe(delay<number>(1) satisfies Step);`,
])('finds the one delay in program %$', (code) => {
  expect(reported(code, { parser })).toEqual(['delay']);
});

it.each([
  ['a pipe without this library', `a.pipe(share(), delay(1), takeUntil(b)); zip(a, b); fromPull(c);`],
  ['keepPace', `fromPull(a).pipe(keepPace(share()), keepPace(pipe(mergeBounded(1, f), share())));`],
  [
    'a variable given to keepPace',
    `const shared = pipe(map(f), share()); fromPull(a).pipe(keepPace(shared));`,
  ],
  ['a pipe inside a task', `fromPull(a).pipe(mergeBounded(2, (x) => of(x).pipe(delay(1))));`],
  ['a name that is shadowed', `(delay) => fromPull(a).pipe(delay(1));`],
  [
    'an operator of another library',
    `import { observeOn } from 'rxjs-like'; fromPull(a).pipe(observeOn(b));`,
  ],
  ['a variable that is set again', `let source = fromPull(a); source = b; source.pipe(delay(1));`],
  ['variables that refer to each other', `const a = b.pipe(a), b = merge(a), c = c.d, { e } = e; c(e());`],
  ['groups with no stage inside', `fromPull(a).pipe(groupBy(f), mergeMap((g) => g.pipe(bufferCount(2))));`],
  ['batches that are flattened', `fromPull(a).pipe(bufferDrain(2), concatAll());`],
  ['takeUntil below the stages', `a.pipe(takeUntil(b), mergeBounded(1, f), takeUntil(c), map(f));`],
])('is silent on %s', (_, code) => {
  expect(reported(IMPORTS + code)).toEqual([]);
});

it.each([
  ['zip', `zip(fromPull(a), b);`],
  ['zip', `drain(zip([a, b]).pipe(map(f)));`],
  ['takeUntil', `a.pipe(takeUntil(b), map(f), mergeBounded(1, f));`],
  ['takeUntil', `a.pipe(takeUntil(b)).pipe(bufferDrain(2));`],
  ['groupBy', `a.pipe(groupBy(f), mergeBounded(9, (g) => g.pipe(bufferDrain(2))));`],
  ['groupBy', `fromPull(a).pipe(groupBy(f), mergeMap((g) => g.pipe(concatMap(save))));`],
  ['windowCount', `fromPull(a).pipe(windowCount(2), mergeMap((w) => drain(w, save)));`],
])('reports %s in %s', (name, code) => {
  expect(reported(IMPORTS + code)).toEqual([name]);
});

describe('the inners of mergeMap', () => {
  const LOCAL =
    'function twice(x) { return [x, x]; } const load = async (x) => [x]; const again = (x) => again(x);';

  it.each([
    '(x) => [x, x]',
    '(page) => page.rows',
    '(x) => (x ? of(x) : EMPTY)',
    '(line) => line.split(",")',
    '(x) => from(Object.entries(x)).pipe(map(f))',
    '(x) => { if (x) return new Set(x); const later = () => timer(1); return x.rows ?? []; }',
    'function* (x) { yield x; }',
    'twice',
    '(x) => twice(x)',
    'rx.identity',
  ])('are synchronous for %s', (project) => {
    expect(reported(inPipe(`mergeMap(${project})`) + LOCAL)).toEqual([]);
  });

  it.each([
    'async (x) => [x]',
    '(x) => api.save(x)',
    '(x) => fromPull(x)',
    '(x) => (x ? of(x) : timer(1))',
    '(x) => from(fetch(x))',
    '(x) => of(x).pipe(delay(1))',
    '(x) => { const result = new Promise(f); return result; }',
    'load',
    'again',
    'imported',
  ])('may be asynchronous for %s', (project) => {
    expect(reported(inPipe(`mergeMap(${project})`) + LOCAL)).toEqual(['mergeMap']);
  });

  it('are judged by their types, where the parser has them', async () => {
    const { default: ts } = await import('typescript');
    const file = fileURLToPath(new URL('typed.ts', import.meta.url));
    const code = `${IMPORTS}
      declare const parse: (line: string) => string[];
      declare const job: { done: Promise<void>; filter(): Promise<void> };
      fromPull([]).pipe(rx.flatMap(parse), rx.mergeScan(() => parse('')));
      fromPull([]).pipe(mergeMap(() => job.done), concatMap(() => job.filter()));`;
    const options = { noResolve: true, lib: ['lib.es2015.d.ts'], types: [] };
    const host = ts.createCompilerHost(options, true);
    host.readFile = (path) => (path === file ? code : ts.sys.readFile(path));
    const parserOptions = { programs: [ts.createProgram([file], options, host)] };
    expect(reported(code, { parser, parserOptions }, file)).toEqual(['mergeMap', 'concatMap']);
  });
});
