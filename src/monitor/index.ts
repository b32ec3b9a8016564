export { Monitor, type MonitorOptions } from './monitor.js';
export { monitored } from './monitored.js';
export type {
  ChannelSnapshot,
  LimitSnapshot,
  MonitorSnapshot,
  StageRole,
  StageSnapshot,
} from './snapshot.js';
