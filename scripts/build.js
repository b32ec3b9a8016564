// Builds dist/esm and dist/cjs. Each has one file for each entry point, and shared.js with all the code
// of the main one: Node spends more time finding and linking a hundred small modules than running them.
import { execFile } from 'node:child_process';
import { cp, mkdir, readdir, readFile, rm, writeFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { dirname, isAbsolute, relative, resolve } from 'node:path';
import { promisify } from 'node:util';
import { rolldown } from 'rolldown';

/** Where tsc puts its files, one for each source file. */
const COMPILED = resolve('dist/compiled');
const FORMATS = ['esm', 'cjs'];
/** The folders of the other entry points, whose code stays out of shared.js. Two of them use redis-shared. */
const OUTSIDE_MAIN = /^(integrations[\\/](?!redis-shared)[^\\/]+|testing)[\\/]/;

async function compile() {
  const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');
  try {
    await promisify(execFile)(process.execPath, [tsc, '-p', 'tsconfig.build.json', '--outDir', COMPILED]);
  } catch (error) {
    console.error(error.stdout || error);
    process.exit(1);
  }
}

/** Such as `integrations/node/index`, for each entry point in package.json. */
async function entryNames() {
  const { exports } = JSON.parse(await readFile('package.json', 'utf8'));
  return Object.values(exports)
    .filter((conditions) => conditions.import)
    .map((conditions) => /^\.\/dist\/esm\/(.+)\.js$/.exec(conditions.import.default)[1]);
}

function isShared(id) {
  const path = relative(COMPILED, id);
  return path !== 'index.js' && !OUTSIDE_MAIN.test(path);
}

async function bundle() {
  const bundler = await rolldown({
    input: Object.fromEntries((await entryNames()).map((name) => [name, `${COMPILED}/${name}.js`])),
    // A .cjs file needs a path of its own, for a thread to load. It must lie beside its entry point.
    external: (id) => id.endsWith('.cjs') || !(id.startsWith('.') || isAbsolute(id)),
    makeAbsoluteExternalsRelative: false,
    preserveEntrySignatures: 'strict',
    platform: 'neutral',
    tsconfig: false,
    experimental: { attachDebugInfo: 'none' },
    onLog(level, log, print) {
      print(level === 'warn' ? 'error' : level, log);
    },
  });
  for (const format of FORMATS) {
    await bundler.write({
      format,
      dir: `dist/${format}`,
      chunkFileNames: '[name].js',
      codeSplitting: { groups: [{ name: 'shared', test: isShared }] },
      minifyInternalExports: false,
      // The doc comments are in the declarations. Bundlers need the annotations to drop what is unused.
      comments: { jsdoc: false, annotation: true },
      strict: true,
      exports: 'named',
      esModule: true,
      generatedCode: { symbols: false },
    });
  }
  await bundler.close();
}

async function copyToBothBuilds(folder, suffix) {
  for (const file of await readdir(folder, { recursive: true })) {
    if (!file.endsWith(suffix)) continue;
    for (const format of FORMATS) {
      await mkdir(dirname(`dist/${format}/${file}`), { recursive: true });
      await cp(`${folder}/${file}`, `dist/${format}/${file}`);
    }
  }
}

await rm('dist', { recursive: true, force: true });
await compile();
await bundle();
await copyToBothBuilds(COMPILED, '.d.ts');
await copyToBothBuilds('src', '.cjs');
await writeFile('dist/cjs/package.json', '{ "type": "commonjs", "sideEffects": false }\n');
await rm(COMPILED, { recursive: true });
