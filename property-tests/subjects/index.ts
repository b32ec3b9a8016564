/** Everything that the laws are checked on. A new source, stage or sink joins with a line here. */
import type { Edge } from '../harness/edge.js';
import { limitOf, paused, weighed } from '../harness/meter.js';
import type { World } from '../harness/world.js';
import { branching } from './branches.js';
import { batches, bounded, channelled, keyedBatches, selective } from './buffers.js';
import {
  bare,
  collected,
  type Consumer,
  drained,
  iterated,
  ixIterated,
  manual,
  streamed,
  written,
} from './consumers.js';
import { expand } from './expand.js';
import { joining } from './joins.js';
import { abortable, cut, pacedAgain, permitted, stock } from './passing.js';
import { retried } from './retried.js';
import { separateSinks } from './separate-sinks.js';
import { channel, counting, lines, pausable, poll, pull } from './sources.js';
import type { Table } from './subject.js';
import { ANY_LIMITS, flatten, merge, NUMERIC, quotas, SHARED, withLimit } from './tasks.js';

const PLAIN_SOURCES: Table<World, Edge> = {
  countingSource: counting,
  'fromPull(array)': pull('array', 2),
  'fromPull(iterable)': pull('iterable', 4),
  'fromPull(async iterable)': pull('asyncIterable', 4),
  'fromPull(async generator)': pull('generator'),
  'fromPull(Ix)': pull('ix'),
  'fromPull(Node stream)': pull('nodeStream'),
  'fromPull(web stream)': pull('webStream'),
  'fromPull(promise)': pull('promise'),
  'fromPull(settled promise)': pull('settledPromise'),
  'fromPull(paced Observable)': pull('pacedObservable'),
  'fromPull(unpaced Observable)': pull('observable', 3),
  'fromPull(synchronous Observable)': pull('syncObservable', 2),
  fromPausable: pausable,
  fromPoll: poll(false),
  'fromPoll with eager': poll(true),
  fromLines: lines,
  Channel: channel,
};

const EVERYTHING = { limits: ANY_LIMITS, perKey: 'sometimes', retry: 'sometimes' } as const;

/** Stages that treat each value by itself, and so can be put in a branch. */
const STATELESS: Table<Edge, Edge> = {
  mergeBounded: merge({ limits: NUMERIC }, 4),
  'mergeBounded with no task': flatten({ limits: NUMERIC, retry: 'sometimes' }),
  'mergeBounded with perKey': merge({ limits: NUMERIC, perKey: 'always' }),
  'mergeBounded with retry': merge({ limits: NUMERIC, perKey: 'sometimes', retry: 'always' }),
  'mergeBounded with a Semaphore': merge({ ...EVERYTHING, limits: withLimit('Semaphore') }),
  'mergeBounded with a RateLimit': merge({ ...EVERYTHING, limits: withLimit('RateLimit') }),
  'mergeBounded with Waves': merge({ ...EVERYTHING, limits: withLimit('Waves') }),
  'mergeBounded with an AdaptiveLimit': merge({ ...EVERYTHING, limits: withLimit('AdaptiveLimit') }),
  'mergeBounded with a CustomLimit': merge(quotas(limitOf('CustomLimit'))),
  'mergeBounded with a weighed limit': merge(quotas(weighed)),
  'mergeBounded with pauses': merge(quotas(paused('Semaphore', 'RateLimit', 'Waves', 'AdaptiveLimit'))),
  'mergeBounded with priority': merge({ ...quotas(), priority: true }),
  'mergeBounded with a shared limit': merge(SHARED, 4),
  bufferDrain: batches,
  'bufferDrain with by': keyedBatches,
  bufferBounded: bounded,
  'bufferBounded with maxWeight or latestBy': selective,
  toChannel: channelled,
};

export const STAGES: Table<Edge, Edge> = {
  ...STATELESS,
  expandBounded: expand({ limits: NUMERIC }),
  'expandBounded by levels': expand({ limits: NUMERIC }, true),
  'expandBounded with keys, retries and limits': expand(EVERYTHING),
  'expandBounded with quotas and priority': expand({ ...quotas(), priority: true }),
  keepPace: pacedAgain,
  unpaced: cut,
  abortOn: abortable,
  withPermit: permitted,
  ...branching(STATELESS),
  ...joining(PLAIN_SOURCES),
  'stock operators': stock,
};

export const SOURCES: Table<World, Edge> = {
  ...PLAIN_SOURCES,
  'stock retry': retried(PLAIN_SOURCES, STAGES),
};

/** Consumers that read one stream. */
export const READERS: Table<Edge, Consumer> = {
  manualConsumer: manual,
  subscribe: bare,
  drain: drained,
  collect: collected,
  toAsyncIterable: iterated,
  toReadableStream: streamed,
  toIx: ixIterated,
  toWritable: written,
};

export const CONSUMERS: Table<Edge, Consumer> = { ...READERS, ...separateSinks(STATELESS, READERS) };
