// Swapping stock operators for ours changes when values flow, never which. Each generated pipeline is run beside
// its all-stock twin. A new operator joins with a step in twins/, and a new limit with a line in twins/limits.ts.
import fc from 'fast-check';
import { concatWith, EMPTY, throwError } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { Kinds } from './kinds.js';
import { check } from './seeded.js';
import { Clock, loads } from './twins/clock.js';
import { CONSUMERS, read } from './twins/consumers.js';
import { EXAMPLES, listedDifferences } from './twins/differences.js';
import { SOURCES } from './twins/inputs.js';
import { ourKit, stockKit } from './twins/kits.js';
import { FORMS } from './twins/limits.js';
import { build, type Pipeline, pipelines, STEPS } from './twins/pipelines.js';
import { keyOf } from './twins/step.js';

const listed = listedDifferences();

const runStock = (make) => new Clock().run(() => read(make(stockKit), 'a bare subscriber'));
const runOurs = (make, consumer, clock = new Clock()) =>
  clock.run(() => read(make(ourKit(clock.work)), consumer, clock.work));

function kindsIn({ source, steps, leftOut }: Pipeline): string[] {
  const used = steps.flatMap(({ step, limit, form, inner }) =>
    [step, limit?.form ?? form ?? [], inner ? kindsIn(inner) : []].flat(),
  );
  return [source, ...used, ...leftOut];
}

it('gives the values and the ending of its stock twin', async () => {
  const kinds = new Kinds([
    ...[SOURCES, STEPS, FORMS, CONSUMERS].flatMap(Object.keys),
    ...listed.map(({ title }) => title),
    'a yield',
    'the same sequence',
  ]);
  const cases = fc.record({
    pipeline: pipelines,
    fails: fc.boolean(),
    consumer: keyOf(CONSUMERS),
    load: loads,
  });

  await check(
    fc.asyncProperty(cases, async ({ pipeline, fails, consumer, load }) => {
      const make = (kit) =>
        build(kit, pipeline).pipe(concatWith(fails ? throwError(() => 'an error') : EMPTY));
      const comparable = ({ values, ending }) => ({
        values: pipeline.inOrder ? values : values.sort((a, b) => a - b),
        ending,
      });
      const clock = new Clock(load);
      const stock = await runStock(make);
      const ours = await runOurs(make, consumer, clock);

      expect(stock.ending).toBe(fails ? 'fails with an error' : 'completes');
      expect(comparable(ours)).toEqual(comparable(stock));
      kinds.add([...kindsIn(pipeline), consumer]);
      if (clock.yielded) kinds.add(['a yield']);
      if (pipeline.inOrder && pipeline.steps.length > 1 && ours.values.length > 1)
        kinds.add(['the same sequence']);
    }),
    2000,
  );
  kinds.expectAllReached();
});

describe('the list of differences in the manual', () => {
  const inWords = ({ values, ending }) =>
    `\`${JSON.stringify(values).replaceAll(',', ', ')}\`, then it ${ending}`;

  it('has the entries for which the generator may leave a step out, and no others', () => {
    expect(listed.map(({ title }) => title)).toEqual(Object.keys(EXAMPLES));
  });

  it.each(listed)('gives the true results for its example of $title', async ({ title, ours, stock }) => {
    expect({
      ours: inWords(await runOurs(EXAMPLES[title], 'a slow sink')),
      stock: inWords(await runStock(EXAMPLES[title])),
    }).toEqual({ ours, stock });
    expect(ours).not.toBe(stock);
  });
});
