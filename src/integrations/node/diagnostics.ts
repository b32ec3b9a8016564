export { explainOnExit } from './explain-on-exit.js';
export { type Progress, showProgress, type ShowProgressOptions } from './show-progress.js';
