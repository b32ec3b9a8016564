import { close, constants, createReadStream, fstat, open } from 'node:fs';
import { Socket } from 'node:net';
import type { Readable } from 'node:stream';
import { isatty, ReadStream as TerminalStream } from 'node:tty';
import { promisify } from 'node:util';
import { noop } from '../../core/abort.js';
import { show } from '../../core/check.js';
import { nodeStreamCursor } from '../../sources/node-stream.js';

/**
 * Opens a path, and gives its chunks to one reader, who may leave at any time.
 * `where` is the function that errors name.
 */
export function fileChunks(path: string, where: string): AsyncIterable<unknown> {
  const cursor = openStream(path, where).then((stream) => nodeStreamCursor<unknown>(stream));
  // The first read reports a failure to open, and that read may come late or never.
  cursor.catch(noop);
  return {
    [Symbol.asyncIterator]: () => ({
      next: () => cursor.then((opened) => opened.next()),
      async return() {
        await (await cursor).return();
        return { done: true, value: undefined };
      },
    }),
  };
}

/**
 * Node opens and reads files on a thread, where a call cannot be cancelled. For a FIFO or a terminal
 * that call lasts until someone writes, and keeps the process alive. So those are opened without
 * blocking and read by the event loop, as Node does for stdin.
 */
async function openStream(path: string, where: string): Promise<Readable> {
  // Windows has neither flag.
  const { O_RDONLY, O_NONBLOCK = 0, O_NOCTTY = 0 } = constants;
  const fd = await promisify(open)(path, O_RDONLY | O_NONBLOCK | O_NOCTTY);
  try {
    const stats = await promisify(fstat)(fd);
    if (stats.isDirectory()) throw folderError(path, where);
    if (stats.isFile() || !O_NONBLOCK) return createReadStream(path, { fd });
    if (stats.isFIFO()) return new Socket({ fd, readable: true, writable: false });
    if (isatty(fd)) return terminalStream(fd);
  } catch (error) {
    close(fd, noop);
    throw error;
  }
  // The event loop cannot wait for any other device, so its reads have to block.
  await promisify(close)(fd);
  return createReadStream(path);
}

function terminalStream(fd: number): Readable {
  const stream = new TerminalStream(fd);
  // libuv opens most terminals again for itself, and then never closes the descriptor it was given.
  const used = (stream as { _handle?: { fd?: number } })._handle?.fd ?? fd;
  if (used !== fd) close(fd, noop);
  return stream;
}

function folderError(path: string, where: string): Error {
  const message = `${where}: ${show(path)} is a folder. Give the path of a file in it.`;
  return Object.assign(new Error(message), { code: 'EISDIR', path });
}
