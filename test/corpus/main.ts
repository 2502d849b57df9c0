// Runs the corpus as a plain script: main.ts [--fresh] [PATTERN]. With --fresh each closure gets a new container.
import './closures/index.js';
import { check, corpus, newContext, section, sharedContext } from './harness.js';

const greeting = 'hello';
let setLater = 0;

function greet(row) {
  return `${greeting} ${row + setLater}`;
}

class Visitor {
  id = setLater;
}

section('entry script', {
  'its function': () => greet,
  'its class in the results': () => row => [row, new Visitor()],
});

async function main() {
  setLater = 40;
  const isFresh = process.argv.includes('--fresh');
  const pattern = new RegExp(process.argv.slice(2).find(argument => argument !== '--fresh') ?? '');
  const chosen = [...corpus].filter(([name]) => pattern.test(name));
  let failed = 0;
  for (const [name, make] of chosen) {
    const sc = isFresh ? newContext() : sharedContext;
    try {
      await check(sc, make);
    } catch (error) {
      failed++;
      console.log(`FAILED ${name}\n${error.message}\n`);
    }
    if (isFresh) await sc.stop();
  }
  await sharedContext.stop();
  console.log(`${chosen.length - failed} passed, ${failed} failed`);
  process.exitCode = failed > 0 || chosen.length === 0 ? 1 : 0;
}

main();
