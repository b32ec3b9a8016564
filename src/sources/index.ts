export { fromPausable, type Pausable } from './from-pausable.js';
export { fromPull, type FromPullOptions } from './from-pull.js';
