if (!require('node:worker_threads').isMainThread) throw new Error('No threads here.');
