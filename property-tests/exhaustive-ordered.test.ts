import { describe } from 'vitest';
import { itKeepsTheLawsInEveryOrder } from './enumeration.js';
import { useWorld } from './harness/world.js';

useWorld();

describe('an ordered mergeBounded keeps the laws', () => itKeepsTheLawsInEveryOrder(true));
