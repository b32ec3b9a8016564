export { type Progress, showProgress, type ShowProgressOptions } from './show-progress.js';
