import { broadcast, drain, fromPull, mergeBounded, Monitor, monitored } from 'rx-sluice';
import { expect, it } from 'vitest';

it('reports the stages above a branching point to the monitor of every branch', async () => {
  const monitors = [new Monitor(), new Monitor()];
  const branches = broadcast(fromPull([1, 2]).pipe(mergeBounded(1, async (n) => n, { name: 'above' })), 2);
  await Promise.all(branches.map((branch, i) => drain(branch.pipe(monitored(monitors[i])))));
  for (const monitor of monitors)
    expect(monitor.snapshot().stages.map(({ name }) => name)).toContain('above');
});
