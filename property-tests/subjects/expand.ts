import fc from 'fast-check';
import { expandBounded } from 'rx-sluice';
import type { Edge } from '../harness/edge.js';
import { FrontierBook, type FrontierSpec } from '../harness/frontier-book.js';
import { record } from '../harness/script.js';
import { TaskBook } from '../harness/task-book.js';
import { lastAttempt, resultsOf, type TaskSpec } from '../harness/task-plan.js';
import { choiceFor, type Mint, nameOf } from '../harness/values.js';
import { maybe, subject, upTo } from './subject.js';
import { taskFields } from './tasks.js';

const NODES = 7;

export interface ExpandSpec extends TaskSpec, FrontierSpec {
  /** The nodes that each node leads to. */
  readonly links: readonly (readonly number[])[];
}

/** A graph whose nodes are reached through values that are all different. */
class Graph {
  readonly #nodes = new Map<unknown, number>();

  constructor(readonly spec: ExpandSpec) {}

  /** What a visit is known by. With `distinct`, all the values for a node are one visit. */
  idOf(value: unknown): unknown {
    return this.spec.distinct ? `n${this.#nodeOf(value)}` : value;
  }

  /** The first result of a visit gives its first link, and the last gives all the others. */
  children(value: unknown, results: readonly unknown[], k: number): string[] {
    const node = this.#nodeOf(value);
    return this.spec.links[node].flatMap((link, i) => {
      // Without `distinct`, only a graph with no cycle comes to an end.
      if (k !== (i ? results.length - 1 : 0) || (!this.spec.distinct && link <= node + 1)) return [];
      const child = `${nameOf(this.idOf(value))}>${link}${'abc'[i]}`;
      this.#nodes.set(child, link);
      return [child];
    });
  }

  /** The sequential model: a breadth-first search. */
  *search(seeds: Iterable<unknown>, mint: Mint): Generator<unknown> {
    const { spec } = this;
    const seen = new Set<unknown>();
    for (let level = [...seeds], depth = 0; level.length && depth <= (spec.maxDepth ?? Infinity); depth++) {
      const below: unknown[] = [];
      for (const value of level) {
        const id = this.idOf(value);
        if (seen.has(id)) continue;
        seen.add(id);
        yield* resultsOf(id, spec, mint);
        const { values } = lastAttempt(id, spec, mint);
        values.forEach((_, k) => below.push(...this.children(value, values, k)));
      }
      level = below;
    }
  }

  #nodeOf(value: unknown) {
    return this.#nodes.get(value) ?? choiceFor(value, this.spec.links.length);
  }
}

function wireExpand(input: Edge, spec: ExpandSpec, who: string): Edge {
  const { world } = input;
  const graph = new Graph(spec);
  const book = new TaskBook(who, input, spec);
  const frontier = new FrontierBook(book, spec, (value) => graph.idOf(value));
  const { itemOf } = frontier;
  function* children(result: unknown, value: unknown) {
    const parent = itemOf(value);
    const results = parent.run!.feed.plan.values;
    const k = results.findIndex((each) => Object.is(each, result));
    world.expect(k >= 0, 'Model', who, 'gave children something other than a plain result');
    if (world.throwsIn('children')) book.throwFor(parent, k);
    yield* frontier.show(graph.children(value, results, k), value, k);
  }
  const stage = expandBounded(
    book.limits,
    (value, context) => book.task(frontier.start(value, context.depth), context),
    {
      ...book.options(itemOf, (value, reason) => frontier.discard(value, reason)),
      children,
      frontier: spec.frontier,
      maxDepth: spec.maxDepth,
      maxFrontier: spec.maxFrontier,
      distinctBy: spec.distinct ? (value) => frontier.distinctBy(value) : undefined,
    },
  );
  const model = { [Symbol.iterator]: () => graph.search(input.promises.model, book.mint) };
  return book.watch(input.stream.pipe(stage), itemOf, { model, ordered: false });
}

const links = fc.array(fc.array(upTo(NODES - 1), { maxLength: 3 }), { minLength: NODES, maxLength: NODES });

/** `byLevels` always gives both `distinctBy` and `maxDepth`, where timing is most likely to show. */
export const expand = (features: Parameters<typeof taskFields>[0], byLevels = false) =>
  subject(
    record<ExpandSpec>({
      ...taskFields(features),
      ordered: fc.constant(false),
      links,
      distinct: byLevels ? fc.constant(true) : fc.boolean(),
      maxDepth: byLevels ? upTo(3, 1) : maybe(upTo(3), 1),
      maxFrontier: maybe(upTo(3), 4),
      throwsAt: maybe(upTo(5), 7),
    }),
    wireExpand,
  );
