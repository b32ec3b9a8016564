import type { Node } from 'estree';
import type { Type } from 'typescript';
import { methodCall, type Names } from './names.js';
import type { Pipes } from './pipes.js';

/** RxJS's functions whose result is synchronous, and those whose result is if their arguments are. */
const SYNCHRONOUS = ['of', 'range', 'generate', 'throwError'];
const AS_THEIR_INPUTS = ['from', 'concat', 'merge'];
/** RxJS's operators that can make a synchronous stream late. */
const LATE = /^(delay|debounce|audit|sample|observeOn|subscribeOn|repeat|retry)|Map$/;
/** Methods of arrays, strings, maps and `Object` that give a collection. */
const COLLECTING =
  /^(concat|entries|filter|flat|flatMap|from|keys|map|matchAll|reverse|slice|sort|split|toReversed|toSorted|values)$/;

/** What typescript-eslint's parser offers when it has been given a project. */
interface TypeServices {
  readonly program?: object | null;
  getTypeAtLocation(node: Node): Type;
}

/** Tells the inners of `mergeMap` and its kin that end at once, and so do no harm, from the rest. */
export class Inners {
  constructor(
    readonly names: Names,
    readonly pipes: Pipes,
  ) {}

  /** The expressions that a function returns, or `undefined` if its code is not in this file. */
  resultsOf(callback: Node): Node[] | undefined {
    const node = this.names.valueOf(callback);
    if (!('params' in node)) return undefined;
    return node.body.type === 'BlockStatement' ? this.#returnedIn(node.body) : [node.body];
  }

  /** A function that cannot be seen into is taken for asynchronous, as most are. */
  givesSynchronous(callback: Node, within: readonly Node[] = []): boolean {
    const node = this.names.valueOf(callback);
    const signatures = this.#typeOf(callback)?.getCallSignatures() ?? [];
    if (signatures.length && signatures.every((each) => isIterable(each.getReturnType()))) return true;
    if (!('params' in node)) return ['identity', 'of'].includes(this.names.importOf(node)?.name ?? '');
    if (node.async || within.includes(node)) return false;
    if (node.generator) return true;
    return !!this.resultsOf(node)?.every((result) => this.isSynchronous(result, [...within, node]));
  }

  isSynchronous(expression: Node, within: readonly Node[] = []): boolean {
    const { names } = this;
    const node = names.valueOf(expression);
    const type = this.#typeOf(expression);
    if (type && isIterable(type)) return true;
    if (type?.getProperty('then') || within.includes(node)) return false;
    const all = (nodes: Node[]): boolean =>
      nodes.every((each) => this.isSynchronous(each, [...within, node]));
    switch (node.type) {
      case 'ConditionalExpression':
        return all([node.consequent, node.alternate]);
      case 'LogicalExpression':
        return all([node.left, node.right]);
      case 'NewExpression':
        return node.callee.type === 'Identifier' && /^(Set|Map|\w*Array)$/.test(node.callee.name);
      case 'CallExpression': {
        if (this.pipes.isPipe(node)) {
          const [origin, ...operators] = this.pipes.stepsOf(node);
          const isPrompt = (step: Node): boolean => !LATE.test(names.called(step, 'rxjs') ?? 'delay');
          return all([origin as Node]) && operators.every(isPrompt);
        }
        const stock = names.called(node, 'rxjs');
        if (stock)
          return SYNCHRONOUS.includes(stock) || (AS_THEIR_INPUTS.includes(stock) && all(node.arguments));
        if (!type && COLLECTING.test(methodCall(node)?.name ?? '')) return true;
        return this.givesSynchronous(node.callee, within);
      }
      default:
        // A literal, or data that is there already, such as `page.rows`.
        return true;
    }
  }

  #typeOf(node: Node): Type | undefined {
    const services = this.names.code.parserServices as TypeServices | undefined;
    const type = services?.program ? services.getTypeAtLocation(node) : undefined;
    // `any` has no members and says nothing.
    return type?.getApparentProperties().length || type?.getCallSignatures().length ? type : undefined;
  }

  #returnedIn(node: Node): Node[] {
    if (node.type === 'ReturnStatement') return node.argument ? [node.argument] : [];
    if ('params' in node) return [];
    const keys = this.names.code.visitorKeys[node.type] ?? [];
    const children = keys.flatMap((key) => (node as unknown as Record<string, Node | Node[] | null>)[key]);
    return children.flatMap((child) => (child ? this.#returnedIn(child) : []));
  }
}

/** TypeScript names the member `[Symbol.iterator]` with this prefix. */
function isIterable(type: Type): boolean {
  if (type.isUnion()) return type.types.every(isIterable);
  return type.getApparentProperties().some(({ name }) => name.startsWith('__@iterator'));
}
