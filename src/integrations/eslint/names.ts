import type { Rule, Scope, SourceCode } from 'eslint';
import type { Expression, Identifier, Node, Pattern } from 'estree';

/** A name that a module exports, whatever the file calls it. A namespace has no `name`. */
export interface Imported {
  readonly from: 'rxjs' | 'rx-sluice';
  readonly name: string | undefined;
}

/** Syntax that changes no value: TypeScript's assertions, and the outside of an optional chain. */
const WRAPPER = /^(TS(As|NonNull|Satisfies|Instantiation)Expression|TSTypeAssertion|ChainExpression)$/;

export const parentOf = (node: Node): Node | undefined => (node as Rule.Node).parent ?? undefined;

export const isWrapper = (node: Node): boolean => WRAPPER.test(node.type);

/** The name of a property, if it is written out. */
function keyName(key: Node, computed: boolean): string | undefined {
  if (key.type === 'Literal') return String(key.value);
  return key.type === 'Identifier' && !computed ? key.name : undefined;
}

/** For `object.name(…)`, the object and the name. */
export function methodCall(node: Node): { object: Node; name: string | undefined } | undefined {
  if (node.type !== 'CallExpression' || node.callee.type !== 'MemberExpression') return undefined;
  const { object, property, computed } = node.callee;
  return { object, name: keyName(property, computed) };
}

function moduleNamed(specifier: unknown, name?: string): Imported | undefined {
  const from = /^(rxjs|rx-sluice)(\/|$)/.exec(String(specifier))?.[1] as Imported['from'] | undefined;
  return from && { from, name };
}

/** Follows the names in one file to what they stand for, by scope and not by spelling. */
export class Names {
  constructor(readonly code: SourceCode) {}

  variableOf(identifier: Identifier): Scope.Variable | undefined {
    for (let scope: Scope.Scope | null = this.code.getScope(identifier); scope; scope = scope.upper) {
      const variable = scope.set.get(identifier.name);
      if (variable) return variable;
    }
    return undefined;
  }

  /** What an expression stands for, through variables that are set only once. */
  valueOf(node: Node): Node {
    for (const seen = new Set<Node>(); !seen.has(node);) {
      seen.add(node);
      if (isWrapper(node)) node = (node as { expression: Expression }).expression;
      else if (node.type === 'Identifier') node = this.#initialValue(node) ?? node;
    }
    return node;
  }

  /** The export that an expression names, through `import`, `require`, renaming and namespaces. */
  importOf(expression: Node, seen = new Set<Node>()): Imported | undefined {
    const node = this.valueOf(expression);
    if (seen.has(node)) return undefined;
    seen.add(node);
    const member = (object: Node, name: string | undefined): Imported | undefined => {
      const module = this.importOf(object, seen);
      return module && name && !module.name ? { ...module, name } : undefined;
    };
    if (node.type === 'MemberExpression') return member(node.object, keyName(node.property, node.computed));
    if (node.type === 'AwaitExpression') return this.importOf(node.argument, seen);
    if (node.type === 'ImportExpression' && node.source.type === 'Literal')
      return moduleNamed(node.source.value);
    if (
      node.type === 'CallExpression' &&
      node.callee.type === 'Identifier' &&
      node.callee.name === 'require'
    ) {
      const [specifier] = node.arguments;
      return specifier?.type === 'Literal' ? moduleNamed(specifier.value) : undefined;
    }
    const definition = node.type === 'Identifier' ? this.variableOf(node)?.defs[0] : undefined;
    if (definition?.type === 'ImportBinding') {
      const { node: specifier, parent } = definition;
      const name = specifier.type === 'ImportSpecifier' ? keyName(specifier.imported, false) : undefined;
      return moduleNamed(parent.source?.value, name);
    }
    if (definition?.type !== 'Variable' || !definition.node.init) return undefined;
    const property = propertyBinding(definition.node.id, definition.name);
    return member(definition.node.init, property);
  }

  /** The name of the export of `from` that an expression calls or constructs. */
  called(expression: Node | undefined, from: Imported['from']): string | undefined {
    const node = expression && this.valueOf(expression);
    if (node?.type !== 'CallExpression' && node?.type !== 'NewExpression') return undefined;
    const imported = this.importOf(node.callee);
    return imported?.from === from ? imported.name : undefined;
  }

  /** The arguments of the call that an expression stands for. */
  argumentsOf(expression: Node): Node[] {
    const node = this.valueOf(expression);
    return node.type === 'CallExpression' ? node.arguments : [];
  }

  #initialValue(identifier: Identifier): Node | undefined {
    const variable = this.variableOf(identifier);
    const definition = variable?.defs[0];
    if (definition?.type === 'FunctionName') return definition.node;
    if (definition?.type !== 'Variable' || definition.node.id.type !== 'Identifier') return undefined;
    const isSetAgain = variable?.references.some((reference) => reference.isWrite() && !reference.init);
    return (!isSetAgain && definition.node.init) || undefined;
  }
}

/** In `const { name: local } = …`, the name that `local` is bound to. */
function propertyBinding(pattern: Pattern, local: Identifier): string | undefined {
  if (pattern.type !== 'ObjectPattern') return undefined;
  for (const property of pattern.properties) {
    if (property.type === 'Property' && property.value === local)
      return keyName(property.key, property.computed);
  }
  return undefined;
}
