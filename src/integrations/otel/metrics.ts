import type { Attributes } from '@opentelemetry/api';
import type { MonitorSnapshot, StageSnapshot } from '../../monitor/snapshot.js';

type Point = readonly [value: number, attributes?: Attributes];

interface Metric {
  readonly name: string;
  readonly type: 'Counter' | 'Gauge';
  readonly unit: string;
  readonly description: string;
  /** Whether a series is left out until it first rises above 0, as most never do. */
  readonly rare?: boolean;
  readonly read: (snapshot: MonitorSnapshot) => readonly Point[];
}

type ReadStage = (stage: StageSnapshot, snapshot: MonitorSnapshot) => readonly Point[];

function eachStage(read: ReadStage): Metric['read'] {
  return (snapshot) =>
    snapshot.stages.flatMap((stage) =>
      read(stage, snapshot).map(([value, own]): Point => {
        return [value, { 'sluice.stage.name': stage.name, 'sluice.stage.kind': stage.kind, ...own }];
      }),
    );
}

function eachTaskStage(read: ReadStage): Metric['read'] {
  return eachStage((stage, snapshot) => (stage.role === 'task' ? read(stage, snapshot) : []));
}

/** One point for each entry, told apart by the attribute `key`. */
function split(key: string, values: Record<string, number>, shared?: Attributes): Point[] {
  return Object.entries(values).map(([label, value]) => [value, { ...shared, [key]: label }]);
}

export const METRICS: readonly Metric[] = [
  {
    name: 'sluice.stage.values',
    type: 'Counter',
    unit: '{value}',
    description: 'Values that a stage has taken, delivered or discarded.',
    read: eachStage(({ taken, delivered, discarded }) =>
      split('sluice.event', { taken, delivered, discarded }),
    ),
  },
  {
    name: 'sluice.stage.tasks',
    type: 'Counter',
    unit: '{task}',
    description: 'Attempts that have completed or failed.',
    read: eachTaskStage(({ completed, failed }) => split('sluice.outcome', { completed, failed })),
  },
  {
    name: 'sluice.stage.timeouts',
    type: 'Counter',
    unit: '{task}',
    description: 'Failed attempts that ran out of their timeout.',
    rare: true,
    read: eachTaskStage(({ timedOut = 0 }) => [[timedOut]]),
  },
  {
    name: 'sluice.stage.paused',
    type: 'Gauge',
    unit: '',
    description: '1 while a limit of the stage is paused, and otherwise 0.',
    rare: true,
    read: eachTaskStage(({ pausedFor }) => [[pausedFor ? 1 : 0]]),
  },
  {
    name: 'sluice.stage.time',
    type: 'Counter',
    unit: 's',
    description: "A stage's time by state. The ratio of two states' rates gives their present shares.",
    read: eachStage((stage) => {
      const seconds = (share: number): number => (share * stage.time) / 1000;
      return split('sluice.state', {
        working: seconds(stage.working),
        starved: seconds(stage.starved),
        blocked: seconds(stage.blocked),
        throttled: seconds(stage.throttled),
      });
    }),
  },
  {
    name: 'sluice.stage.running',
    type: 'Gauge',
    unit: '{task}',
    description: 'Tasks that run now.',
    read: eachTaskStage(({ running }) => [[running]]),
  },
  {
    name: 'sluice.stage.slots',
    type: 'Gauge',
    unit: '{task}',
    description: 'How many tasks may run at once.',
    read: eachTaskStage(({ slots }) => [[slots]]),
  },
  {
    name: 'sluice.stage.queued',
    type: 'Gauge',
    unit: '{value}',
    description: 'Values that a stage holds and is not working on.',
    read: eachStage(({ queue }) => [[queue.length]]),
  },
  {
    name: 'sluice.stage.task.duration',
    type: 'Gauge',
    unit: 's',
    description: 'The time of a task, over the whole run.',
    read: eachTaskStage(({ completed, failed, taskTime: { mean, p50, p99 } }) =>
      completed + failed
        ? split('sluice.statistic', { mean: mean / 1000, p50: p50 / 1000, p99: p99 / 1000 })
        : [],
    ),
  },
  {
    name: 'sluice.stage.bottleneck',
    type: 'Gauge',
    unit: '',
    description: '1 for the stage to widen, and 0 for the others.',
    read: eachTaskStage(({ name }, { bottleneck }) => [[name === bottleneck ? 1 : 0]]),
  },
  {
    name: 'sluice.channel.buffered',
    type: 'Gauge',
    unit: '{value}',
    description: "Values in a watched channel's buffer.",
    read: ({ channels }) => channels.map(({ name, length }) => [length, { 'sluice.channel.name': name }]),
  },
  {
    name: 'sluice.channel.capacity',
    type: 'Gauge',
    unit: '{value}',
    description: "The size of a watched channel's buffer.",
    read: ({ channels }) => channels.map(({ name, capacity }) => [capacity, { 'sluice.channel.name': name }]),
  },
  {
    name: 'sluice.channel.waiting',
    type: 'Gauge',
    unit: '{waiter}',
    description: 'Senders and receivers that wait on a watched channel.',
    read: ({ channels }) =>
      channels.flatMap(({ name, senders, receivers }) =>
        split('sluice.side', { senders, receivers }, { 'sluice.channel.name': name }),
      ),
  },
  ...(
    [
      ['used', '{permit}', "The part of a watched limit's capacity that is in use."],
      ['capacity', '{permit}', 'What a watched limit allows at once, or in one window or wave.'],
      ['waiting', '{waiter}', 'Requests that wait for a watched limit.'],
      ['paused', '', '1 while a watched limit is paused, and otherwise 0.'],
    ] as const
  ).map(([field, unit, description]): Metric => ({
    name: `sluice.limit.${field}`,
    type: 'Gauge',
    unit,
    description,
    rare: field === 'paused',
    read: ({ limits }) =>
      limits.map((limit) => [
        field === 'paused' ? Number(!!limit.pausedFor) : limit[field],
        { 'sluice.limit.name': limit.name, 'sluice.limit.kind': limit.kind },
      ]),
  })),
];
