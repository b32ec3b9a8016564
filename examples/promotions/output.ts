import { createHash, type Hash } from 'node:crypto';
import * as fs from 'node:fs';
import { Writable } from 'node:stream';
import { promisify } from 'node:util';

const VERSION = 1;

/** How far an import has come. Every id up to `line` is counted here, and has its rows in the output. */
export interface Progress {
  line: number;
  imported: number;
  failed: number;
  promotions: number;
}

const NOTHING: Progress = { line: 0, imported: 0, failed: 0, promotions: 0 };

/** What is saved beside the output after each batch. */
interface Checkpoint {
  readonly version: number;
  /** The ids file's fingerprint. A pipe has none. */
  readonly input: string | undefined;
  readonly progress: Progress;
  /** The part of the output that `progress` accounts for. A crash may have left more behind it. */
  readonly bytes: number;
  readonly sha256: string;
}

async function hashInto(hash: Hash, path: string, bytes = Infinity): Promise<Hash> {
  if (bytes) for await (const chunk of fs.createReadStream(path, { end: bytes - 1 })) hash.update(chunk);
  return hash;
}

/** The encoding is part of it, because the same bytes in another one are other ids. */
export async function fingerprint(ids: string, encoding = ''): Promise<string | undefined> {
  if (!fs.statSync(ids).isFile()) return undefined;
  return (await hashInto(createHash('sha256').update(`${encoding}\n`), ids)).digest('hex');
}

/** The CSV file and its checkpoint. Neither is touched before the first write. */
export class Output extends Writable {
  progress = { ...NOTHING };
  bytes = 0;
  /** Only a real file can be cut back to a checkpoint, so a pipe or a device gets none. */
  readonly #checkpointPath: string | undefined;
  readonly #hash = createHash('sha256');
  #fd: number | undefined;

  constructor(
    readonly path: string,
    readonly input: string | undefined,
  ) {
    super();
    const stats = fs.statSync(path, { throwIfNoEntry: false });
    if (!stats || stats.isFile()) this.#checkpointPath = `${stats ? fs.realpathSync(path) : path}.resume`;
  }

  get touched(): boolean {
    return this.#fd !== undefined;
  }

  get resumable(): boolean {
    return this.#checkpointPath !== undefined && this.input !== undefined;
  }

  /** Takes up the saved progress, or throws the reason why that would give a wrong result. */
  async resume(): Promise<void> {
    const path = this.#checkpointPath;
    if (!path || !this.input)
      throw new Error('--resume needs the ids and the output to be files, not pipes.');
    const refusal = (why: string): Error =>
      new Error(`Cannot resume: ${why}. Leave out --resume to start again.`);
    const size = fs.statSync(this.path, { throwIfNoEntry: false })?.size ?? 0;
    if (!fs.existsSync(path)) {
      if (size) throw refusal(`${path} is missing`);
      return;
    }
    const saved = parseCheckpoint(fs.readFileSync(path, 'utf8'));
    if (typeof saved === 'string') throw refusal(`${path} ${saved}`);
    if (saved.input !== this.input) throw refusal('the ids or --encoding have changed');
    await hashInto(this.#hash, this.path, Math.min(size, saved.bytes));
    if (this.#hash.copy().digest('hex') !== saved.sha256) throw refusal(`${this.path} has changed`);
    this.progress = saved.progress;
    this.bytes = saved.bytes;
  }

  /** The rows reach the disk first, so that a checkpoint never tells of rows that a power cut took. */
  async save(): Promise<void> {
    if (this.#fd === undefined || !this.#checkpointPath) return;
    await promisify(fs.fdatasync)(this.#fd);
    await this.#writeCheckpoint(this.#checkpointPath, this.progress);
  }

  override _write(chunk: Buffer, _encoding: string, done: (error?: Error) => void): void {
    this.#append(chunk).then(() => done(), done);
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    if (this.#fd === undefined) done(error);
    else fs.close(this.#fd, (closeError) => done(error ?? closeError));
  }

  async #append(chunk: Buffer): Promise<void> {
    if (this.#fd === undefined) {
      const fd = await promisify(fs.open)(this.path, 'a');
      if (this.#checkpointPath) {
        // An earlier import's checkpoint must be gone before its rows are.
        if (!this.bytes) await this.#writeCheckpoint(this.#checkpointPath, NOTHING);
        fs.ftruncateSync(fd, this.bytes);
      }
      this.#fd = fd;
    }
    await promisify(fs.appendFile)(this.#fd, chunk);
    this.#hash.update(chunk);
    this.bytes += chunk.length;
  }

  /** A rename replaces the old checkpoint whole, or not at all. */
  async #writeCheckpoint(path: string, progress: Progress): Promise<void> {
    const { input, bytes } = this;
    const sha256 = this.#hash.copy().digest('hex');
    const checkpoint: Checkpoint = { version: VERSION, input, progress, bytes, sha256 };
    await fs.promises.writeFile(`${path}.new`, `${JSON.stringify(checkpoint)}\n`, { flush: true });
    await fs.promises.rename(`${path}.new`, path);
  }
}

/** Gives the checkpoint, or what is wrong with it. */
function parseCheckpoint(text: string): Checkpoint | string {
  try {
    const saved = JSON.parse(text) as Checkpoint;
    if (saved.version > VERSION) return 'was written by a newer version of this job';
    const { line, imported, failed, promotions } = saved.progress;
    const counts = [saved.version, saved.bytes, line, imported, failed, promotions];
    return counts.every((n) => Number.isSafeInteger(n) && n >= 0) ? saved : 'is damaged';
  } catch {
    return 'is damaged';
  }
}
