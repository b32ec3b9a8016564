import { pipeline } from '../contestants/pipelines.js';
import { contest, fastest, standings, target } from '../harness.js';

export default async function wholePipeline() {
  const results = await contest(
    import.meta.resolve('../contestants/pipelines.js'),
    'pipeline',
    Object.keys(pipeline),
  );
  standings('whole pipeline', results, 'rx-sluice');
  target(
    "whole pipeline, speed over the fastest peer's",
    fastest(results, 'rx-sluice') / results['rx-sluice'].ms,
    { atLeast: 1.5 },
  );
}
