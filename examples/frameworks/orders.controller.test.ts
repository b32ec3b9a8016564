import 'reflect-metadata';
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { get, type IncomingMessage, type ServerResponse } from 'node:http';
import { createInterface } from 'node:readline';
import { text } from 'node:stream/consumers';
import { afterEach, beforeEach, it } from 'node:test';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { Controller, type INestApplication, Inject, type MessageEvent, Module, Sse } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { map, type Observable, Subject } from 'rxjs';
import { fromPull } from 'rx-sluice';
import { Orders, OrdersController } from './orders.controller.js';

/** Only a guard against hangs. */
const GUARD = { timeout: 60_000 };
const NOTE = 'x'.repeat(10_000);

class CountedOrders extends Orders {
  readonly changes = new Subject<object>();
  count = 0;
  closed = false;
  total = Infinity;
  failure: Error | undefined;

  async *read(): AsyncIterable<object> {
    try {
      while (this.count < this.total) {
        await nextTurn();
        yield { id: this.count++, note: NOTE };
      }
      if (this.failure) throw this.failure;
    } finally {
      this.closed = true;
    }
  }
}

/** The source of `replay`, handed to Nest instead. */
@Controller('orders')
class SseController {
  @Inject(Orders) private readonly orders!: Orders;

  @Sse('sse')
  events(): Observable<MessageEvent> {
    return fromPull(() => this.orders.read()).pipe(map((data) => ({ data })));
  }

  @Sse('sse-unlimited', { maxPendingDataLength: Infinity })
  unlimited(): Observable<MessageEvent> {
    return this.events();
  }
}

@Module({
  controllers: [OrdersController, SseController],
  providers: [{ provide: Orders, useClass: CountedOrders }],
})
class OrdersModule {}

let app: INestApplication;
let orders: CountedOrders;
let logged: string[];

beforeEach(async () => {
  logged = [];
  const record = (message: unknown): void => void logged.push(String(message));
  app = await NestFactory.create(OrdersModule, {
    logger: { log() {}, warn: record, error: record },
    forceCloseConnections: true,
  });
  orders = app.get(Orders);
  await app.listen(0, '127.0.0.1');
});

afterEach(() => app.close());

/** Both ends of a request. The client reads nothing until it is told to. */
async function connect(
  route: string,
  method = 'GET',
): Promise<{ client: IncomingMessage; response: ServerResponse }> {
  const request = get(`${await app.getUrl()}/orders/${route}`, { method, agent: false });
  const [[, response], [client]] = await Promise.all([
    once(app.getHttpServer(), 'request'),
    once(request, 'response'),
  ]);
  return { client, response };
}

async function until(condition: () => boolean): Promise<void> {
  const deadline = AbortSignal.timeout(GUARD.timeout);
  while (!condition()) await nextTurn(undefined, { signal: deadline });
}

/** Waits for 1,000 turns of the event loop with no read. A source that is not paused reads in each. */
async function untilPaused(): Promise<void> {
  for (let idle = 0; idle < 1000;) {
    const before = orders.count;
    await nextTurn();
    idle = orders.count === before ? idle + 1 : 0;
    assert.ok(orders.count < 10_000, 'read 100 MB for a client that took none');
  }
}

async function* idsFrom(client: IncomingMessage, prefix: string): AsyncIterable<number> {
  for await (const line of createInterface({ input: client })) {
    if (line === '') continue;
    assert.ok(line.startsWith(prefix));
    yield JSON.parse(line.slice(prefix.length)).id;
  }
}

for (const [route, type, prefix] of [
  ['export', 'application/x-ndjson', ''],
  ['replay', 'text/event-stream', 'data: '],
] as const) {
  await it(`${route} pauses for a slow client, and then sends it everything`, GUARD, async () => {
    const { client, response } = await connect(route);
    assert.equal(client.headers['content-type'], type);
    await untilPaused();
    assert.equal(orders.closed, false);
    assert.ok(response.writableLength < response.writableHighWaterMark + 2 * NOTE.length);

    orders.total = orders.count + 100;
    let expected = 0;
    for await (const id of idsFrom(client, prefix)) assert.equal(id, expected++);
    assert.equal(expected, orders.total);
  });

  await it(`${route} closes its source and logs nothing when the client leaves`, GUARD, async () => {
    const { client } = await connect(route);
    await untilPaused();
    client.destroy();
    await until(() => orders.closed);
    await untilPaused();
    assert.deepEqual(logged, []);
  });
}

await it('cuts the response short and logs the error when the source fails', GUARD, async () => {
  orders.total = 3;
  orders.failure = new Error('the cursor broke');
  const { client } = await connect('export');
  await assert.rejects(text(client), { code: 'ECONNRESET' });
  await until(() => logged.length > 0);
  assert.match(logged.join(), /the cursor broke/);
});

await it('answers HEAD without reading the source', GUARD, async () => {
  const { client, response } = await connect('replay', 'HEAD');
  assert.equal(client.headers['content-type'], 'text/event-stream');
  assert.equal(response.writableEnded, true);
  await untilPaused();
  assert.equal(orders.count, 0);
});

await it('live keeps the latest 100 changes for a slow client', GUARD, async () => {
  const { client } = await connect('live');
  for (let id = 0; id < 5000; id++) orders.changes.next({ id, note: NOTE });
  orders.changes.complete();

  const ids = [];
  for await (const id of idsFrom(client, 'data: ')) ids.push(id);
  const afterGap = ids.slice(ids.findIndex((id, index) => id !== index));
  assert.deepEqual(
    afterGap,
    Array.from({ length: 100 }, (_, index) => 4900 + index),
  );
});

await it('@Sse reads on for a slow client, until Nest drops the connection', GUARD, async () => {
  const { client, response } = await connect('sse');
  client.on('error', () => {});
  await until(() => orders.closed);
  assert.equal(response.destroyed, true);
  assert.match(logged.join(), /client is not reading its events/);
});

await it('@Sse with no limit reads all that there is for a client that takes none', GUARD, async () => {
  orders.total = 10_000;
  const { client, response } = await connect('sse-unlimited');
  client.on('error', () => {});
  await until(() => orders.closed);
  assert.equal(orders.count, orders.total);
  const waiting = orders.total * NOTE.length - response.socket!.bytesWritten;
  assert.ok(waiting > 50_000_000, `only ${waiting} bytes wait in memory`);
});
