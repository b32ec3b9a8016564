import fc from 'fast-check';
import { type DiscardReason, expandBounded } from 'rx-sluice';
import type { Edge } from '../harness/edge.js';
import { record } from '../harness/script.js';
import { TaskBook } from '../harness/task-book.js';
import { lastAttempt, resultsOf, type TaskSpec } from '../harness/task-plan.js';
import { choiceFor, type Mint, nameOf } from '../harness/values.js';
import { maybe, subject, upTo } from './subject.js';
import { taskFields } from './tasks.js';

const NODES = 7;

export interface ExpandSpec extends TaskSpec {
  /** The nodes that each node leads to. */
  readonly links: readonly (readonly number[])[];
  readonly distinct: boolean;
  readonly maxDepth: number | undefined;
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
  const { maxDepth = Infinity } = spec;
  const graph = new Graph(spec);
  const book = new TaskBook(who, input, spec);
  book.inTurn = false;
  // A search by levels waits for the levels above.
  book.mayHoldBack = spec.distinct && maxDepth < Infinity;
  /** Every seed and child that the stage has been shown, and has not discarded. */
  const shown = new Set<unknown>();
  const seeds = new Set<unknown>();
  const depths = new Map<unknown, number>();
  /** Discards of a value that never started. It may be a second value for a node that does start. */
  const unstarted: [unknown, DiscardReason][] = [];
  const itemOf = (value: unknown) => book.items.get(graph.idOf(value)) ?? book.take(graph.idOf(value));

  input.onValue.push((seed, asked) => {
    shown.add(seed);
    seeds.add(seed);
    if (itemOf(seed).run) {
      world.reach('late seed');
      book.mayOweVisit = () => [...shown].some((child) => !book.items.has(graph.idOf(child)));
    }
    if (asked) book.laws.asked();
  });
  const onDiscard = (value: unknown, reason: DiscardReason) => {
    world.expect(
      shown.delete(value),
      'Conservation',
      who,
      `discarded ${nameOf(value)}, which it did not hold`,
    );
    if (depths.has(value)) book.discard(itemOf(value), reason);
    else {
      unstarted.push([value, reason]);
      const item = book.items.get(graph.idOf(value));
      if (item) book.refused.add(item);
    }
  };
  world.whenOver.push(() => {
    for (const [value, reason] of unstarted) {
      const item = itemOf(value);
      if (!item.run && !item.failureDelivered && !item.discarded) item.discarded = reason;
      else {
        // Only a seed that was still queued can be a second value for its node.
        const spareSeed = unstarted.some(([other]) => seeds.has(other) && itemOf(other) === item);
        world.expect(spareSeed, 'Conservation', who, `reported ${nameOf(item.value)} twice`);
      }
    }
  });
  const children = (result: unknown, value: unknown) => {
    const parent = itemOf(value);
    const results = parent.run!.feed.plan.values;
    const k = results.findIndex((each) => Object.is(each, result));
    world.expect(k >= 0, 'Model', who, 'gave children something other than a plain result');
    if (world.throwsIn('children')) book.throwFor(parent, k);
    const found = graph.children(value, results, k);
    for (const child of found) {
      shown.add(child);
      if (depths.get(value)! < maxDepth && !book.items.has(graph.idOf(child))) itemOf(child).foundBy = parent;
    }
    return found;
  };
  const stage = expandBounded(
    book.limits,
    (value, context) => {
      world.expect(shown.has(value), 'Conservation', who, `started ${nameOf(value)}, which it did not hold`);
      world.expect(context.depth <= maxDepth, 'Model', who, 'went deeper than maxDepth');
      world.expect(!context.depth || !seeds.has(value), 'Model', who, 'gave a seed a depth');
      if (context.depth > 1) world.reach('grandchild');
      depths.set(value, context.depth);
      return book.task(itemOf(value), context);
    },
    {
      ...book.options(itemOf, onDiscard),
      children,
      maxDepth: spec.maxDepth,
      distinctBy: spec.distinct ? (value) => (world.point('distinctBy'), graph.idOf(value)) : undefined,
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
    }),
    wireExpand,
  );
