// AdaptiveLimit, with default options, against services whose capacity it is not told.
// The simulations are seeded and in virtual time, so their figures are the same on any machine.
import { once } from 'node:events';
import { Agent, createServer, get } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { AdaptiveLimit, drain, fromPull, mergeBounded, Semaphore } from 'rx-sluice';
import { table, target } from '../harness.js';
import { LATENCY, NOISES, simulate } from '../simulation.js';

const KINDS = ['queues', 'rejects'];
const CAPACITIES = [4, 32, 200];
const HOUR = 3_600_000;

const percent = (share) => `${(share * 100).toFixed(1)}%`;
const column = (reports, figure) => reports.map((report) => report[figure]);
const mean = (numbers) => numbers.reduce((a, b) => a + b) / numbers.length;

/** Runs every kind and capacity under each noise and several seeds. `plan` gives the run's settings. */
async function sweep(plan, noises = Object.keys(NOISES)) {
  const cases = [];
  for (const kind of KINDS) {
    for (const capacity of CAPACITIES) {
      const reports = [];
      let seed = 100;
      for (const noise of noises) {
        for (let left = { 4: 6, 32: 3, 200: 1 }[capacity]; left > 0; left--) {
          const { service, ...run } = plan(capacity);
          const services = [{ kind, capacity, noise, ...service }];
          reports.push(...(await simulate({ limit: new AdaptiveLimit(), services, seed: ++seed, ...run })));
        }
      }
      cases.push([`${kind}, ${capacity}`, reports]);
    }
  }
  return cases;
}

/**
 * Prints each case's mean and worst run, and holds the worst run of all to the targets. Runs too
 * short for the service's own luck to even out are judged `byMeans`: by the worst case's mean.
 */
function judge(title, cases, { byMeans = false } = {}) {
  table(
    [title, 'runs', 'throughput', 'worst', 'latency', 'worst', 'rejected', 'worst'],
    cases.map(([name, reports]) => [
      name,
      reports.length,
      percent(mean(column(reports, 'throughput'))),
      percent(Math.min(...column(reports, 'throughput'))),
      `${mean(column(reports, 'latency')).toFixed(2)}x`,
      `${Math.max(...column(reports, 'latency')).toFixed(2)}x`,
      percent(mean(column(reports, 'rejected'))),
      percent(Math.max(...column(reports, 'rejected'))),
    ]),
  );
  const all = (figure) =>
    cases.flatMap(([, reports]) => (byMeans ? mean(column(reports, figure)) : column(reports, figure)));
  const what = `${title}, worst ${byMeans ? 'mean' : 'run'}`;
  target(`${what}, throughput / best`, Math.min(...all('throughput')), { atLeast: 0.9 });
  target(`${what}, latency / unloaded`, Math.max(...all('latency')), { atMost: 2 });
  target(`${what}, share rejected`, Math.max(...all('rejected')), { atMost: 0.05 });
}

/** In latencies. A small service needs longer to give as many samples. */
const span = (capacity) => ({ 4: 1500, 32: 400, 200: 200 })[capacity] * LATENCY;

function changing(factor) {
  return (capacity) => {
    const at = span(capacity) / 4;
    const from = at + 50 * LATENCY;
    const changes = [[at, { capacity: capacity * factor }]];
    return { changes, service: { from }, duration: from + span(capacity) / 2 };
  };
}

async function drift() {
  const rows = [];
  for (const capacity of CAPACITIES) {
    // Requests take a second, or four at the widest, so that an hour of them is quick to simulate.
    const slowness = capacity > 100 ? 40 : 10;
    const services = [{ kind: 'queues', capacity, slowness }];
    const limit = new AdaptiveLimit();
    const sizes = [];
    await simulate({ limit, services, duration: HOUR, everySecond: () => sizes.push(limit.size) });
    rows.push([capacity, mean(sizes.slice(300, 1500)), mean(sizes.slice(-1200))]);
  }
  table(
    ['capacity', 'mean size, minutes 5 to 25', 'minutes 40 to 60'],
    rows.map(([capacity, ...sizes]) => [capacity, ...sizes.map((size) => size.toFixed(1))]),
  );
  target('an hour, late size / early size', Math.max(...rows.map(([, early, late]) => late / early)), {
    atMost: 1.1,
  });
}

async function keyed() {
  const cases = [];
  for (const kind of KINDS) {
    const services = CAPACITIES.map((capacity) => ({ kind, capacity }));
    const reports = await simulate({ perKey: () => new AdaptiveLimit(), services, duration: 400 * LATENCY });
    cases.push(...reports.map((report, i) => [`${kind}, ${CAPACITIES[i]}`, [report]]));
  }
  judge('three services under perKey', cases);
}

/** The input uses a quarter of the capacity. The limit must neither hold it up nor grow on no evidence. */
async function underfed() {
  const rows = [];
  for (const capacity of CAPACITIES) {
    const limit = new AdaptiveLimit();
    const services = [{ kind: 'queues', capacity }];
    const run = { services, gap: (4 * LATENCY) / capacity, duration: 2 * span(capacity) };
    const [free] = await simulate(run);
    const [limited] = await simulate({ limit, ...run });
    rows.push([capacity, limited.throughput / free.throughput, limit.size / free.peak]);
  }
  table(
    ['capacity, slow input', 'throughput / no limit', 'last size / most at once with no limit'],
    rows.map(([capacity, ...ratios]) => [capacity, ...ratios.map((ratio) => ratio.toFixed(2))]),
  );
  target('slow input, throughput / no limit', Math.min(...column(rows, 1)), { atLeast: 0.9 });
  target('slow input, size / most ever needed', Math.max(...column(rows, 2)), { atMost: 3 });
}

/** A real server that works on 16 requests at once, for 20 to 40 ms each, and queues the rest. */
async function overHttp() {
  const capacity = 16;
  const workers = new Semaphore(capacity);
  const server = createServer((_, response) => {
    void workers.run(() => sleep(20 + 20 * Math.random())).then(() => response.end('ok'));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const agent = new Agent({ keepAlive: true });

  async function request() {
    const began = performance.now();
    const [response] = await once(get({ host: '127.0.0.1', port: server.address().port, agent }), 'response');
    await once(response.resume(), 'end');
    if (response.statusCode !== 200) throw new Error(`The server answered ${response.statusCode}.`);
    return performance.now() - began;
  }

  async function run(limit, count) {
    const latencies = [];
    const began = performance.now();
    await drain(fromPull(Array(count)).pipe(mergeBounded(limit, request)), (ms) => void latencies.push(ms));
    return { rate: (1000 * count) / (performance.now() - began), latency: mean(latencies) };
  }

  try {
    await run(64, 200);
    const results = {
      [`fixed ${capacity / 2}`]: await run(capacity / 2, 200),
      [`fixed ${capacity}`]: await run(capacity, 800),
      [`fixed ${capacity * 2}`]: await run(capacity * 2, 800),
      adaptive: await run(new AdaptiveLimit(), 3200),
    };
    table(
      ['HTTP on loopback', 'requests / s', 'mean latency, ms'],
      Object.entries(results).map(([name, { rate, latency }]) => [name, rate.toFixed(0), latency.toFixed(1)]),
    );
    const { adaptive, ...fixed } = results;
    const [unloaded] = Object.values(fixed);
    const best = Math.max(...column(Object.values(fixed), 'rate'));
    target('HTTP, throughput / best fixed limit', adaptive.rate / best, { atLeast: 0.9 });
    target('HTTP, latency / unloaded', adaptive.latency / unloaded.latency, { atMost: 2 });
  } finally {
    agent.destroy();
    server.close();
  }
}

export default async function () {
  const few = ['lognormal', 'exponential'];
  judge('from a cold start', await sweep((capacity) => ({ duration: span(capacity) })));
  judge('the first 200 latencies', await sweep(() => ({ duration: 200 * LATENCY }), few), { byMeans: true });
  judge('after the capacity halves', await sweep(changing(0.5), few));
  judge('after the capacity doubles', await sweep(changing(2), few));
  await keyed();
  await underfed();
  await drift();
  await overHttp();
}
