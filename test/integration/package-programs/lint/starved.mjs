import { bufferTime as every } from 'rxjs';
import { fromPull, mergeBounded } from 'rx-sluice';

export const saved = (rows, save) => fromPull(rows).pipe(every(20), mergeBounded(1, save));
