import type { ServerResponse } from 'node:http';
import { Controller, Get, Inject, Res } from '@nestjs/common';
import { map, type Observable } from 'rxjs';
import { bufferBounded, fromPull } from 'rx-sluice';
import { toWritable } from 'rx-sluice/node';

export abstract class Orders {
  /** Reads on demand, as a database cursor does. */
  abstract read(): AsyncIterable<object>;
  /** Cannot be paused. */
  abstract readonly changes: Observable<object>;
}

async function send(text: Observable<string>, response: ServerResponse, type: string): Promise<void> {
  response.setHeader('Content-Type', type).setHeader('Cache-Control', 'no-cache').flushHeaders();
  // Node discards the body of an answer to HEAD, so nothing would pause the source.
  if (response.req.method === 'HEAD') return void response.end();
  await toWritable(text, response).catch((error) => {
    // A client that leaves is no fault.
    if (error?.code !== 'ERR_STREAM_PREMATURE_CLOSE') throw error;
  });
}

const toLine = (data: object): string => `${JSON.stringify(data)}\n`;
const toEvent = (data: object): string => `data: ${JSON.stringify(data)}\n\n`;

@Controller('orders')
export class OrdersController {
  @Inject(Orders) private readonly orders!: Orders;

  @Get('export')
  export(@Res() response: ServerResponse): Promise<void> {
    return send(fromPull(() => this.orders.read()).pipe(map(toLine)), response, 'application/x-ndjson');
  }

  @Get('replay')
  replay(@Res() response: ServerResponse): Promise<void> {
    return send(fromPull(() => this.orders.read()).pipe(map(toEvent)), response, 'text/event-stream');
  }

  @Get('live')
  live(@Res() response: ServerResponse): Promise<void> {
    const latest = this.orders.changes.pipe(bufferBounded(100, { overflow: 'drop-oldest' }));
    return send(latest.pipe(map(toEvent)), response, 'text/event-stream');
  }
}
