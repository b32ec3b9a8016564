import { existsSync, readFileSync, renameSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { StoredFrontier } from 'rx-sluice';
import { openFrontier } from 'rx-sluice/lmdb';
import { isTemporary } from './download.js';
import { type Settings, UsageError } from './flags.js';
import { RequestedOnDisk } from './requested.js';
import type { Page, Visit } from './site.js';

const VERSION = 1;

/** What decides which pages belong to a crawl, in the words of a message. */
const scopeOf = (urls: readonly string[], { depth, sitemap, nofollow }: Settings): string[] => [
  urls.length ? `the start URLs ${urls.toSorted().join(' ')}` : 'the generated site',
  depth === undefined ? 'no --depth' : `--depth ${depth}`,
  sitemap ? '--sitemap' : 'no --sitemap',
  nofollow ? '--nofollow' : 'no --nofollow',
];

interface Facts {
  /** A start URL has given a page, in some run. */
  readonly reached?: boolean;
  /** Every seed has been read, and nothing is pending. */
  readonly finished?: boolean;
  /** Of the generated site, which must come back under the same URLs. */
  readonly port?: number;
}

/** A crawl's folder: its frontier, the URLs that it has requested, and a small file that says what crawl it is. */
export class State {
  /** The last page of each visit that is done once that page's line is written. */
  readonly #awaited = new Map<Page, string>();
  readonly requested: RequestedOnDisk;

  static async open(folder: string, urls: readonly string[], settings: Settings): Promise<State> {
    if (statSync(folder, { throwIfNoEntry: false })?.isDirectory() === false)
      throw new UsageError(`--state needs a folder, and ${folder} is a file.`);
    // First, because it keeps a second crawl out of the folder.
    const frontier = await openFrontier<string>(join(folder, 'frontier'));
    try {
      const scope = scopeOf(urls, settings);
      const isNew = !frontier.pending && !frontier.finished && !existsSync(join(folder, 'crawl'));
      const state = new State(folder, frontier, scope, isNew ? {} : readFacts(folder, scope));
      if (isNew) state.note({});
      return state;
    } catch (error) {
      await frontier.close();
      throw error;
    }
  }

  private constructor(
    readonly folder: string,
    readonly frontier: StoredFrontier<string>,
    readonly scope: string[],
    public facts: Facts,
  ) {
    this.requested = new RequestedOnDisk(join(folder, 'requested'));
  }

  /** The pages of a visit that get a line. One that has failed for a temporary reason stays pending. */
  linesOf({ start, pages, last }: Visit): Page[] {
    const page = pages.at(-1);
    if (!page) this.frontier.done(start);
    else if (!isTemporary(last)) this.#awaited.set(page, start);
    // There is nothing to tell of a page that was not even asked for, unless the user has named it.
    else if (last.unsent && page.depth > 0) return [];
    return pages;
  }

  written(page: Page): void {
    const start = this.#awaited.get(page);
    if (this.#awaited.delete(page)) this.frontier.done(start as string);
  }

  /** A rename replaces the file whole, or not at all. */
  note(facts: Facts): void {
    this.facts = { ...this.facts, ...facts };
    const path = join(this.folder, 'crawl');
    const text = JSON.stringify({ version: VERSION, scope: this.scope, facts: this.facts });
    writeFileSync(`${path}.new`, `${text}\n`, { flush: true });
    renameSync(`${path}.new`, path);
  }

  async close(): Promise<void> {
    await this.requested.close().finally(() => this.frontier.close());
  }
}

function readFacts(folder: string, scope: string[]): Facts {
  const refusal = (why: string): Error =>
    new UsageError(`The state in ${folder} ${why}. Give --state another folder.`);
  let saved: { version?: number; scope?: string[]; facts?: Facts } | undefined;
  try {
    saved = JSON.parse(readFileSync(join(folder, 'crawl'), 'utf8')) as typeof saved;
  } catch {
    // It is refused below.
  }
  if (Number(saved?.version) > VERSION) throw refusal('was made by a newer crawler');
  if (!saved?.scope || !saved.facts) throw refusal('has no readable file "crawl"');
  for (const [i, part] of scope.entries())
    if (saved.scope[i] !== part) throw refusal(`was made with ${saved.scope[i]}, and this run has ${part}`);
  return saved.facts;
}
