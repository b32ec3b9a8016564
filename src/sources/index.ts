export { fanIn, type FanInOptions } from './fan-in.js';
export { fromPausable, type Pausable } from './from-pausable.js';
export { fromPoll, type FromPollOptions, type Poll } from './from-poll.js';
export { fromPull, type FromPullOptions } from './from-pull.js';
export { zipBounded } from './zip-bounded.js';
