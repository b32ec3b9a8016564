export type { Branches } from './branches.js';
export { broadcast, type BroadcastOptions } from './broadcast.js';
export { fanOut, type FanOutOptions } from './fan-out.js';
