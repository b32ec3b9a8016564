import { configs } from 'rx-sluice/eslint';

export default [configs.recommended];
