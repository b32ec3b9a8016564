// The files of a store. All is checked before LMDB sees it, because a file that is not its own can crash it.
import * as fs from 'node:fs';
import { endianness } from 'node:os';
import { join } from 'node:path';

const FORMAT = 'rx-sluice frontier';
const VERSION = 1;

const LABEL = 'format.json';
export const DATA = 'data.mdb';
export const USERS = 'users.mdb';

/** Enough for LMDB's table of 126 readers. */
const LOCK_FILE_BYTES = 16_384;
const LMDB_MAGIC = Buffer.from(endianness() === 'LE' ? 'dec0efbe' : 'beefc0de', 'hex');

/** An error whose message says all that there is to say. */
export class Refusal extends Error {
  constructor(path: string, reason: string) {
    super(`openFrontier: ${path} ${reason}`);
  }
}

/** Makes `path` a store if it is missing or empty, and otherwise throws unless it is one that can be read. */
export function prepareDirectory(path: string): void {
  const somethingElse = (what: string): Error =>
    new Refusal(
      path,
      `is not a frontier: it is ${what}. Name a frontier, or a directory that is new or empty.`,
    );
  if (fs.statSync(path, { throwIfNoEntry: false })?.isDirectory() === false) throw somethingElse('a file');
  fs.mkdirSync(path, { recursive: true });
  const label = join(path, LABEL);
  // An empty label is what a crash or a full disk leaves of the making of a store.
  const isNew = fs
    .readdirSync(path)
    .every((name) => name === 'lost+found' || (name === LABEL && !sizeOf(label)));
  if (isNew)
    fs.writeFileSync(label, `${JSON.stringify({ format: FORMAT, version: VERSION })}\n`, { flush: true });
  const version = versionIn(label);
  if (version === undefined) throw somethingElse('a directory with other files');
  if (version > VERSION)
    throw new Refusal(
      path,
      `has format version ${version}, and this rx-sluice reads up to ${VERSION}. Upgrade rx-sluice.`,
    );
  for (const name of [DATA, USERS]) {
    if (!isLmdbOrEmpty(join(path, name))) throw new Refusal(path, `is damaged: ${name} is not an LMDB file.`);
    reserve(join(path, `${name}-lock`));
  }
}

function sizeOf(file: string): number {
  return fs.statSync(file, { throwIfNoEntry: false })?.size ?? 0;
}

function versionIn(label: string): number | undefined {
  if (!sizeOf(label)) return undefined;
  const text = fs.readFileSync(label, 'utf8');
  try {
    const { format, version } = JSON.parse(text) as { format: unknown; version: unknown };
    return format === FORMAT && typeof version === 'number' ? version : undefined;
  } catch {
    return undefined;
  }
}

function isLmdbOrEmpty(file: string): boolean {
  if (!sizeOf(file)) return true;
  const start = Buffer.alloc(64);
  const descriptor = fs.openSync(file, 'r');
  try {
    fs.readSync(descriptor, start);
  } finally {
    fs.closeSync(descriptor);
  }
  return start.includes(LMDB_MAGIC);
}

/**
 * LMDB would make its lock file sparse and map it, which on a full disk ends the process with SIGBUS.
 * One that is there must not be opened: closing it would drop this process's locks on it.
 */
function reserve(file: string): void {
  try {
    fs.writeFileSync(file, Buffer.alloc(LOCK_FILE_BYTES), { flag: 'wx' });
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'EEXIST') return;
    fs.rmSync(file, { force: true });
    throw error;
  }
}
