export type { Limit, Limits } from './limit.js';
