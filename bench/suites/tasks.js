import * as groups from '../contestants/tasks.js';
import { contest, fastest, standings, target } from '../harness.js';

const run = (group) =>
  contest(import.meta.resolve('../contestants/tasks.js'), group, Object.keys(groups[group]));
const FLOOR = 'hand-written loop';

export default async function tasks() {
  for (const [group, title] of [
    ['synchronous', 'synchronous Observable tasks'],
    ['asynchronous', 'asynchronous Observable tasks'],
    ['signal', 'tasks that read their signal'],
  ]) {
    const results = await run(group);
    standings(title, results, 'rx-sluice');
    target(`${title}, time over the peer's`, results['rx-sluice'].ms / fastest(results, 'rx-sluice'), {
      atMost: 1,
    });
  }
  standings('unordered, after 20 other pipelines', await run('unorderedAfterOthers'), FLOOR);
  standings('ordered, after 20 other pipelines', await run('orderedAfterOthers'), FLOOR);
}
