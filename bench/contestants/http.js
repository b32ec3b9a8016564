// Requests to a real server on loopback, whose latency is uneven.
import { Agent, get } from 'node:http';
import { text } from 'node:stream/consumers';
import { LIMIT, Tally, values } from './work.js';

/** Returns the share of slot time that requests were in flight, up to the start of the last one. */
const requesting =
  (prepare) =>
  async ({ port, count }) => {
    const run = await prepare();
    const agent = new Agent({ keepAlive: true });
    return async () => {
      const tally = new Tally();
      const spans = [];
      const request = async (x) => {
        const start = performance.now();
        const response = await new Promise((resolve, reject) =>
          get({ host: '127.0.0.1', port, path: `/${x}`, agent }, resolve).on('error', reject),
        );
        const result = Number(await text(response));
        spans.push([start, performance.now()]);
        return result;
      };
      const began = performance.now();
      await run(values(count), request, tally.add);
      tally.check(count);
      const lastStart = Math.max(...spans.map(([start]) => start));
      const busy = spans.reduce((sum, [start, end]) => sum + Math.min(end, lastStart) - start, 0);
      return busy / (LIMIT * (lastStart - began));
    };
  };

const sluice = (options) =>
  requesting(async () => {
    const { drain, fromPull, mergeBounded } = await import('rx-sluice');
    return (ids, request, add) => drain(fromPull(ids).pipe(mergeBounded(LIMIT, request, options)), add);
  });

export const http = {
  'rx-sluice': sluice(),
  'rx-sluice, ordered': sluice({ ordered: true }),
  'rx-sluice, ordered, lookahead 1,024': sluice({ ordered: true, lookahead: 1024 }),
  'p-map pMap': requesting(async () => {
    const { default: pMap } = await import('p-map');
    return async (ids, request, add) => (await pMap(ids, request, { concurrency: LIMIT })).forEach(add);
  }),
  'RxJS mergeMap': requesting(async () => {
    const { from, mergeMap } = await import('rxjs');
    return (ids, request, add) => from(ids).pipe(mergeMap(request, LIMIT)).forEach(add);
  }),
};
