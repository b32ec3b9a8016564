// Opens BullMQ's objects so that they can be closed in any state. Their own `close` waits for a
// Redis that may never answer.
import {
  QueueEvents,
  type QueueEventsOptions,
  RedisConnection,
  type RedisOptions,
  Worker,
  type WorkerOptions,
} from 'bullmq';
import { noop } from '../../core/abort.js';
import { isClient } from './connection.js';
import { clientOf, hasBackend } from './versions.js';

/** When one of a worker's two connections has failed, how long the other gets to fail or open too. */
const OTHER_CONNECTION_WAIT = 2000;

const isVersion5 = (): boolean => 'client' in Worker.prototype;

/** Opens a worker with no processor. `close` never rejects. */
export function openWorker(
  queueName: string,
  options: WorkerOptions,
): { readonly worker: Worker; readonly close: () => Promise<void> } {
  const opened = isVersion5() ? openWorker5(queueName, options) : openWorker6(queueName, options);
  silenceClientWrapper(opened.worker).catch(noop);
  return opened;
}

function openWorker6(queueName: string, options: WorkerOptions): ReturnType<typeof openWorker> {
  const worker = new Worker(queueName, null, options);
  return { worker, close: () => worker.close(true).catch(noop) };
}

/**
 * Version 5 raises an unhandled rejection, which ends the process, if a worker is closed while it
 * connects. So such a worker only stops trying again, and is closed when it has connected or failed.
 */
function openWorker5(queueName: string, options: WorkerOptions): ReturnType<typeof openWorker> {
  let { connection } = options;
  let [isReady, isClosed] = [false, false];
  const { retryStrategy } = connection as RedisOptions;
  if (!isClient(connection) && typeof retryStrategy === 'function') {
    connection = {
      ...connection,
      retryStrategy: (tries: number) => (isClosed ? null : retryStrategy(tries)),
    };
  }
  const worker = new Worker(queueName, null, { ...options, connection });
  const settled = worker.waitUntilReady().then(
    () => (isReady = true),
    () => new Promise((resolve) => setTimeout(resolve, OTHER_CONNECTION_WAIT).unref()),
  );
  const close = async (): Promise<void> => {
    isClosed = true;
    const closing = settled.then(() => worker.close(true)).catch(noop);
    if (isReady) await closing;
  };
  return { worker, close };
}

/**
 * BullMQ wraps a client other than ioredis in an emitter that passes its errors on. The wrapper
 * outlives the worker, and with no listener left it would throw at the client's next error.
 */
async function silenceClientWrapper(worker: Worker): Promise<void> {
  const { connection } = worker.opts;
  if (!isClient(connection) || 'defineCommand' in connection) return;
  (await clientOf(hasBackend(worker) ? worker.backend : worker)).on('error', noop);
}

/** Opens a reader of a queue's events. */
export function openEvents(
  queueName: string,
  options: QueueEventsOptions,
): { readonly events: QueueEvents; readonly close: () => void } {
  return isVersion5() ? openEvents5(queueName, options) : openEvents6(queueName, options);
}

function openEvents6(queueName: string, options: QueueEventsOptions): ReturnType<typeof openEvents> {
  const events = new QueueEvents(queueName, options);
  const close = (): void => {
    // The reader stops reading once `closing` is set.
    events.closing = events.backend.close(true).catch(noop);
    // Early releases of 6 take the reader's duplicate of a client for the user's, and leave it open.
    if (isClient(options.connection)) events.disconnect().catch(noop);
  };
  return { events, close };
}

/** Version 5 does not show a reader's connection, but takes the class to make it from. */
function openEvents5(queueName: string, options: QueueEventsOptions): ReturnType<typeof openEvents> {
  let close = noop;
  class ReaderConnection extends RedisConnection {
    constructor(...[connection, extra]: ConstructorParameters<typeof RedisConnection>) {
      // Given a client, the reader works on a duplicate, which is ours to close.
      super(connection, { ...extra, shared: false });
      close = () => {
        // Closing removes all listeners, and an attempt to connect that then fails would throw.
        events.closing = this.close(true).catch(noop);
        this.on('error', noop);
      };
    }
  }
  const events = new QueueEvents(queueName, options, ReaderConnection as never);
  return { events, close };
}
