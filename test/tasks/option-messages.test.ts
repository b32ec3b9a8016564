import { expandBounded, mergeBounded, TaskGroup } from 'rx-sluice';
import { expect, it, onTestFinished, vi } from 'vitest';
import { warned } from '../../src/core/unknown-options.js';

const task = () => [];

it.each([
  ['TaskGroup', () => new TaskGroup({ limit: 1, name: 'jobs', maxQueued: 1, onDiscard: () => {} })],
  ['perKey', () => mergeBounded(1, task, { perKey: { key: String, limit: 1, pauseOnRetry: false } })],
])('does not warn of the documented options of %s', (_, make) => {
  // Each warning is given once in a process, so an earlier test could hide it.
  warned.clear();
  const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
  onTestFinished(() => warn.mockRestore());
  make();
  expect(warn).not.toHaveBeenCalled();
});

it('names priority when it is refused with ordered', () => {
  expect(() => mergeBounded(1, task, { ordered: true, priority: () => 0 })).toThrow(
    'mergeBounded: priority must be left out with ordered',
  );
});

it.each([
  ['null', null],
  ['a path', './crawl'],
  ['a promise that was not awaited', Promise.resolve({})],
])('says where a frontier comes from when it is given %s', (_, frontier) => {
  expect(() => expandBounded(1, task, { children: () => [], distinctBy: String, frontier })).toThrow(
    'expandBounded: frontier must be what openFrontier of rx-sluice/lmdb resolves with',
  );
});
