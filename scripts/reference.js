// Writes docs/reference/ from the doc comments in dist/, or with --check tells whether it is current.
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { basename } from 'node:path';
import { format } from 'prettier';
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

/** What an entry point exports, in the order of its page. */
function itemsOf({ file, page }) {
  const seen = new Set();
  return checker
    .getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file)))
    .map((symbol) => {
      const { declarations } = resolve(symbol);
      const isType = ts.isInterfaceDeclaration(declarations[0]) || ts.isTypeAliasDeclaration(declarations[0]);
      return { name: symbol.name, declarations, isType, page };
    })
    .sort((a, b) => a.isType - b.isType || a.name.localeCompare(b.name, 'en'))
    .map((item) => {
      // A function and a type may differ only in case. GitHub numbers the second of such headings.
      const slug = item.name.toLowerCase();
      const anchor = seen.has(slug) ? `${slug}-1` : slug;
      seen.add(slug);
      return { ...item, anchor };
    });
}

const resolve = (symbol) => (symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol);
const items = entries.flatMap(itemsOf);

/** The export that an identifier names, if it is one of ours. */
function itemAt(node) {
  const symbol = checker.getSymbolAtLocation(node);
  const declaration = symbol && resolve(symbol).declarations?.[0];
  return items.find(({ declarations }) => declarations[0] === declaration);
}

const link = ({ name, page, anchor }, from) => `[${name}](${page === from ? '' : basename(page)}#${anchor})`;

const list = (title, parts) => (parts.length ? `${title}: ${parts.join(', ')}` : '');

function docOf(node) {
  const doc = prose((ts.isVariableDeclaration(node) ? node.parent.parent : node).jsDoc?.at(-1).getText());
  return doc.replace(/\{@inheritDoc (\w+)\.(\w+)\}/, (tag, owner, name) => {
    const { members } = items.find((item) => item.name === owner)?.declarations[0] ?? {};
    const member = members?.find((each) => each.name?.getText() === name);
    if (!member) throw new Error(`${tag} names no exported member.`);
    return docOf(member);
  });
}

const codeOf = (node) =>
  printer.printNode(ts.EmitHint.Unspecified, node, node.getSourceFile()).replace(/^export (declare )?/, '');

const isPublic = (member) =>
  !(member.name && ts.isPrivateIdentifier(member.name)) &&
  !(ts.getCombinedModifierFlags(member) & ts.ModifierFlags.NonPublicAccessibilityModifier);

/** Signatures are fenced as `typescript`, and programs, which the tests run, as `ts`. */
async function signatureOf(node) {
  const code = node.members ? codeOf(node).replace(/ \{\n[^]*/, ' {}') : codeOf(node);
  const style = { parser: 'typescript', printWidth: 100, singleQuote: true, objectWrap: 'collapse' };
  return `\`\`\`typescript\n${(await format(code, style)).replace(/\s*(\{\})?\n$/, '')}\n\`\`\``;
}

function memberEntry(member) {
  const signature = codeOf(member)
    .replace(/^readonly |;$/g, '')
    .replace(/\s+/g, ' ')
    .replace(/; \}/g, ' }');
  const brief = member.questionToken
    ? signature.replace(/ \| undefined$/, '').replace(/^(\w+\?: )\((\(.*)\)$/, '$1$2')
    : signature;
  const doc = docOf(member).replace(/\n(?=.)/g, '\n  ');
  return `- \`${brief}\`${doc && `\\\n  ${doc}`}`;
}

/** The exports that an interface extends, directly or not. */
function basesOf(node) {
  if (!ts.isInterfaceDeclaration(node)) return [];
  return (node.heritageClauses ?? [])
    .flatMap(({ types }) => types.flatMap(({ expression }) => itemAt(expression) ?? []))
    .flatMap((base) => [base, ...basesOf(base.declarations[0])]);
}

/** The exports that a declaration mentions. */
function mentions(node) {
  if (ts.isIdentifier(node)) return itemAt(node) ?? [];
  const found = [];
  ts.forEachChild(node, (child) => void found.push(mentions(child)));
  return found.flat();
}

async function section(item) {
  const { name, declarations, page } = item;
  // Of several overloads, one has the full comment. Each of the others has a line that introduces it.
  const main = declarations.reduce((a, b) => (docOf(b).length > docOf(a).length ? b : a));
  const parts = [`## ${name}`, await signatureOf(main), docOf(main)];
  for (const other of declarations) if (other !== main) parts.push(docOf(other), await signatureOf(other));
  parts.push(main.members?.filter(isPublic).map(memberEntry).join('\n'));

  const bases = [...new Set(basesOf(main))];
  for (const base of bases) {
    const names = base.declarations[0].members.map((member) => `\`${member.name.getText()}\``);
    parts.push(list(`From ${link(base, page)}`, names));
  }
  const related = [...new Set(declarations.flatMap(mentions))]
    .filter((other) => other !== item && !bases.includes(other))
    .map((other) => link(other, page));
  return [...parts, list('See also', related)].filter(Boolean).join('\n\n');
}

async function render({ specifier, file, page }) {
  const own = items.filter((item) => item.page === page);
  const index = (isType) => own.filter((item) => item.isType === isType).map((item) => link(item, page));
  const parts = [
    `<!-- Generated from the doc comments by \`npm run docs\`. -->\n\n# \`${specifier}\``,
    prose(/^\/\*\*[^]*?\*\//.exec(program.getSourceFile(file).text)?.[0]),
    list('Functions and classes', index(false)),
    list('Types', index(true)),
    ...(await Promise.all(own.map(section))),
  ];
  return `${parts.filter(Boolean).join('\n\n')}\n`;
}

mkdirSync('docs/reference', { recursive: true });
for (const entry of entries) {
  const text = await render(entry);
  if (!process.argv.includes('--check')) writeFileSync(entry.page, text);
  else if (!existsSync(entry.page) || readFileSync(entry.page, 'utf8') !== text) {
    console.error(`${entry.page} is out of date. Run: npm run docs`);
    process.exitCode = 1;
  }
}
