// types.test.ts reads what the compiler says about this.
import { fromPull, mergeBounded } from 'rx-sluice';

fromPull([1]).pipe(mergeBounded(4, (n) => n + 1));
