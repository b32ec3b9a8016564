// Crawlee is large, and only benchmarks need it. So it has this folder, and is installed on first use.
import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';

/** Call it before starting a process that imports a module of this folder. */
export function installCrawlee() {
  if (existsSync(new URL('node_modules/.package-lock.json', import.meta.url))) return;
  console.log('Installing Crawlee in bench/crawlee');
  execFileSync('npm', ['ci', '--ignore-scripts', '--no-audit', '--no-fund'], {
    cwd: new URL('.', import.meta.url),
    stdio: 'inherit',
    shell: process.platform === 'win32',
  });
}
