import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { it } from 'node:test';

// This file runs from dist/.
const FOLDER = new URL('../', import.meta.url);
const read = (path: string): string => readFileSync(new URL(path, FOLDER), 'utf8');

await it('each block of the page is an exact excerpt of a file here', () => {
  const files = readdirSync(FOLDER)
    .filter((name) => name.endsWith('.ts'))
    .map(read);
  const blocks = [...read('../../docs/frameworks.md').matchAll(/^```typescript\n([^]*?)^```$/gm)];
  assert.ok(blocks.length > 0);
  for (const [, code] of blocks) {
    assert.ok(
      files.some((file) => file.includes(`\n${code}`)),
      `No file has this block:\n${code}`,
    );
  }
});

await it('rx-sluice and the frameworks load one copy of rxjs', () => {
  const require = createRequire(import.meta.url);
  for (const name of ['rx-sluice', '@angular/core', '@nestjs/core']) {
    assert.equal(createRequire(require.resolve(name)).resolve('rxjs'), require.resolve('rxjs'));
  }
});
