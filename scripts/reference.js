// Writes docs/reference/ from the doc comments in dist/, or with --check tells whether it is current.
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import ts from 'typescript';

const { name: packageName, exports } = JSON.parse(readFileSync('package.json', 'utf8'));
const entries = Object.entries(exports)
  .filter(([, conditions]) => conditions.import)
  .map(([subpath, conditions]) => ({
    specifier: packageName + subpath.slice(1),
    file: conditions.import.types,
    page: `docs/reference/${subpath === '.' ? 'main' : subpath.slice(2)}.md`,
  }));

const program = ts.createProgram(
  entries.map(({ file }) => file),
  { module: ts.ModuleKind.NodeNext, noLib: true, types: [] },
);
const checker = program.getTypeChecker();
const printer = ts.createPrinter({ removeComments: true });

/** A doc comment as Markdown. */
function prose(comment = '') {
  return comment
    .replace(/^\/\*\* ?|\s*\*\/$/g, '')
    .replace(/^ *\* ?/gm, '')
    .replace(/^@(public|remarks|example|packageDocumentation)\b ?/gm, '')
    .replace(/\{@link ([^}]+)\}/g, '`$1`')
    .replace(/\n{3,}/g, '\n\n')
    .trim();
}

const docOf = (node) =>
  prose((ts.isVariableDeclaration(node) ? node.parent.parent : node).jsDoc?.at(-1).getText());

const codeOf = (node) =>
  printer.printNode(ts.EmitHint.Unspecified, node, node.getSourceFile()).replace(/^export (declare )?/, '');

const isPublic = (member) =>
  !(member.name && ts.isPrivateIdentifier(member.name)) &&
  !(ts.getCombinedModifierFlags(member) & ts.ModifierFlags.NonPublicAccessibilityModifier);

/** Signatures are fenced as `typescript`, and programs, which the tests run, as `ts`. */
const fence = (code) => `\`\`\`typescript\n${code}\n\`\`\``;

function memberEntry(member) {
  const signature = codeOf(member)
    .replace(/^readonly |;$/g, '')
    .replace(/\s+/g, ' ');
  const brief = member.questionToken ? signature.replace(/ \| undefined$/, '') : signature;
  const doc = docOf(member).replace(/\n(?=.)/g, '\n  ');
  return `- \`${brief}\`${doc && `\\\n  ${doc}`}`;
}

function section(name, declarations) {
  const [first] = declarations;
  const docs = [...new Set(declarations.map(docOf))].sort((a, b) => b.length - a.length);
  const body = first.members
    ? [
        fence(codeOf(first).replace(/ \{\n[^]*/, '')),
        ...docs,
        first.members.filter(isPublic).map(memberEntry).join('\n'),
      ]
    : [fence(declarations.map(codeOf).join('\n')), ...docs];
  return [`## ${name}`, ...body].filter(Boolean).join('\n\n');
}

function render({ specifier, file }) {
  const source = program.getSourceFile(file);
  const items = checker
    .getExportsOfModule(checker.getSymbolAtLocation(source))
    .map((symbol) => {
      const { declarations } =
        symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
      const isType = ts.isInterfaceDeclaration(declarations[0]) || ts.isTypeAliasDeclaration(declarations[0]);
      return { name: symbol.name, declarations, isType };
    })
    .sort((a, b) => a.isType - b.isType || a.name.localeCompare(b.name, 'en'));
  const index = (title, isType) => {
    const links = items
      .filter((item) => item.isType === isType)
      .map(({ name }) => `[${name}](#${name.toLowerCase()})`);
    return links.length ? `${title}: ${links.join(', ')}` : '';
  };
  const parts = [
    `<!-- Generated from the doc comments by \`npm run docs\`. -->\n\n# \`${specifier}\``,
    prose(/^\/\*\*[^]*?\*\//.exec(source.text)?.[0]),
    index('Functions and classes', false),
    index('Types', true),
    ...items.map(({ name, declarations }) => section(name, declarations)),
  ];
  return `${parts.filter(Boolean).join('\n\n')}\n`;
}

mkdirSync('docs/reference', { recursive: true });
for (const entry of entries) {
  const text = render(entry);
  if (!process.argv.includes('--check')) writeFileSync(entry.page, text);
  else if (!existsSync(entry.page) || readFileSync(entry.page, 'utf8') !== text) {
    console.error(`${entry.page} is out of date. Run: npm run docs`);
    process.exitCode = 1;
  }
}
