// Puts the built rx-sluice into node_modules. A link would not do: Node follows it, and would load a
// second copy of rxjs from the root of the repository.
import { cpSync, existsSync, rmSync } from 'node:fs';

const root = new URL('../../', import.meta.url);
const target = new URL('node_modules/rx-sluice/', import.meta.url);

if (!existsSync(new URL('dist/esm/index.js', root))) {
  throw new Error('rx-sluice is not built. Run `npm ci` in the root of the repository first.');
}
rmSync(target, { recursive: true, force: true });
for (const name of ['package.json', 'dist']) {
  cpSync(new URL(name, root), new URL(name, target), { recursive: true });
}
