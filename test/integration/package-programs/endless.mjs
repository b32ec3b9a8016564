import { fromPull } from 'rx-sluice';
import { shutdownSignals, toWritable } from 'rx-sluice/node';

function* lines() {
  try {
    for (;;) yield 'y\n';
  } finally {
    console.error('closed');
  }
}

const { until, signal } = shutdownSignals();
await toWritable(fromPull(lines, { until }), process.stdout, { signal }).then(
  () => console.error('finished'),
  (error) => console.error(error.code),
);
