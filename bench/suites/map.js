// The overhead of a bounded map: 100,000 values, limit 16, and a task that does nothing.
import { FILTERED, ordered, unordered } from '../contestants/maps.js';
import { contest, fastest, standings, target } from '../harness.js';

const MAPS = import.meta.resolve('../contestants/maps.js');
const FLOOR = 'hand-written loop';

export default async function map() {
  for (const [group, contestants, lead] of [
    ['unordered', unordered, 2.2],
    ['ordered', ordered, 4],
  ]) {
    const results = await contest(MAPS, group, Object.keys(contestants));
    const { ms } = results['rx-sluice'];
    standings(group, results, FLOOR);
    target(
      `${group} map, speed over the fastest peer's`,
      fastest(results, 'rx-sluice', FILTERED, FLOOR) / ms,
      {
        atLeast: lead,
      },
    );
    target(`${group} map, time over the hand-written loop's`, ms / results[FLOOR].ms, { atMost: 1.5 });
  }
}
