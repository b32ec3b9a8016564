import fc from 'fast-check';
import { describe, it } from 'vitest';
import { listedAgenda } from './harness/agenda.js';
import { useWorld } from './harness/world.js';
import { type Pipeline, pipelines, run } from './pipeline.js';
import { check } from './seeded.js';
import { CONSUMERS, SOURCES, STAGES } from './subjects/index.js';
import { pickFrom, upTo } from './subjects/subject.js';

useWorld();

const anySource = pickFrom(SOURCES);
const anyConsumer = pickFrom(CONSUMERS);
const choices = fc.array(upTo(5), { maxLength: 30, size: 'max' });

function keepsTheLaws(generated: fc.Arbitrary<Pipeline>, runs: number) {
  const holds = async (pipeline: Pipeline, order: number[]) =>
    void (await run(pipeline, listedAgenda(order)));
  return check(fc.asyncProperty(generated, choices, holds), runs);
}

describe('a source keeps the laws, whatever its consumer does:', () => {
  it.each(Object.keys(SOURCES))('%s', (name) =>
    keepsTheLaws(pipelines(pickFrom(SOURCES, [name]), fc.constant([]), anyConsumer, 20), 80),
  );
});

describe('a stage keeps the laws, between any source and any consumer:', () => {
  it.each(Object.keys(STAGES))('%s', (name) => {
    const stage = fc.tuple(pickFrom(STAGES, [name]));
    return keepsTheLaws(
      pipelines(anySource, stage, anyConsumer, 40),
      /^(merge|expand)/.test(name) ? 250 : 120,
    );
  });
});

describe('a sink keeps the laws, with tasks above it:', () => {
  it.each(Object.keys(CONSUMERS))('%s', (name) => {
    const stage = fc.tuple(pickFrom(STAGES, ['mergeBounded', 'stock operators']));
    return keepsTheLaws(pipelines(anySource, stage, pickFrom(CONSUMERS, [name]), 32), 80);
  });
});
