// Neighbouring mutants tend to fail the same tests, and a run stops at its first failure. So a test
// that has failed moves to the front. The list is in a file, to outlive a process that is ended.
import { appendFileSync, existsSync, readFileSync } from 'node:fs';

const LIST = 'reports/mutation/killers.txt';
const REMEMBERED = 300;

function moveToFront(item, list) {
  list.unshift(...list.splice(list.indexOf(item), 1));
}

export function runKillersFirst() {
  globalThis.before(function () {
    if (!existsSync(LIST)) return;
    const tests = new Map();
    this.test.parent.eachTest((test) => tests.set(test.fullTitle(), test));
    for (const title of readFileSync(LIST, 'utf8').split('\n').slice(-REMEMBERED)) {
      const test = tests.get(title);
      if (!test) continue;
      moveToFront(test, test.parent.tests);
      for (let suite = test.parent; suite.parent; suite = suite.parent)
        moveToFront(suite, suite.parent.suites);
    }
  });
  globalThis.afterEach(function () {
    if (this.currentTest.state === 'failed') appendFileSync(LIST, `${this.currentTest.fullTitle()}\n`);
  });
}
