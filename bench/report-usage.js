// For `node --import`. As the process ends, it writes what all its threads have used to descriptor 3.
import { writeSync } from 'node:fs';

process.on('exit', () => writeSync(3, JSON.stringify(process.resourceUsage())));
