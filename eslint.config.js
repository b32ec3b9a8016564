import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import { createTypeScriptImportResolver } from 'eslint-import-resolver-typescript';
import { importX } from 'eslint-plugin-import-x';
import globals from 'globals';
import { tsImport } from 'tsx/esm/api';
import tseslint from 'typescript-eslint';

// From the source, so that linting needs no build.
const sluice = await tsImport('./src/integrations/eslint/index.ts', import.meta.url);

/** The folders of src/, top to bottom. Imports point down this list only, or along one row. */
const LAYERS = [
  ['integrations', 'testing'],
  ['operators'],
  ['sinks', 'monitor'],
  ['tasks', 'branches'],
  ['channels', 'sources', 'limits'],
  ['core'],
];

const layering = LAYERS.map((folders, row) => {
  const above = LAYERS.slice(0, row).flat();
  const patterns = [
    { regex: '^rxjs/', message: 'Use only what rxjs itself exports.' },
    { regex: '^rx-sluice|^(\\.\\./)+index\\.js$', message: 'Import the file, not the main entry point.' },
  ];
  if (row > 0) {
    patterns.push(
      { regex: `(^|/)(${above.join('|')})/`, message: 'Imports point down the layout only.' },
      { regex: '^(?!\\.|rxjs$)', message: 'The main entry point depends on rxjs alone.' },
    );
  }
  return {
    files: folders.map((folder) => `src/${folder}/**`),
    rules: { 'no-restricted-imports': ['error', { patterns }] },
  };
});

export default defineConfig(
  { ignores: ['**/dist', 'reports', '.stryker-tmp'] },
  js.configs.recommended,
  tseslint.configs.recommended,
  {
    languageOptions: { globals: globals.node },
    rules: {
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_', varsIgnorePattern: '^_' }],
    },
  },
  {
    files: ['src/**/*.ts', 'examples/**/*.ts'],
    // Its types come from an install of its own, which lint does not wait for.
    ignores: ['examples/frameworks/**'],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-floating-promises': 'error',
      '@typescript-eslint/no-unsafe-return': 'error',
      '@typescript-eslint/consistent-type-imports': ['error', { fixStyle: 'inline-type-imports' }],
    },
  },
  {
    files: ['src/**/*.ts'],
    plugins: { 'import-x': importX },
    settings: {
      'import-x/extensions': ['.ts'],
      'import-x/parsers': { '@typescript-eslint/parser': ['.ts'] },
      'import-x/resolver-next': [createTypeScriptImportResolver()],
    },
    rules: {
      'import-x/no-cycle': ['error', { ignoreExternal: true }],
      'no-restricted-syntax': [
        'error',
        {
          selector:
            'PropertyDefinition[key.type="Identifier"][value=null][readonly=false] > TSTypeAnnotation > TSUnionType > TSUndefinedKeyword',
          message:
            'Set it to undefined. A field that is added later changes the shape of its object, which is slow.',
        },
      ],
    },
  },
  {
    files: ['**/*.cjs'],
    languageOptions: { sourceType: 'commonjs' },
    rules: { '@typescript-eslint/no-require-imports': 'off' },
  },
  { files: ['test/integration/jest-programs/**'], languageOptions: { globals: globals.jest } },
  { ...sluice.configs.recommended, files: ['examples/**'] },
  layering,
);
