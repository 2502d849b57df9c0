import { afterAll, test } from 'vitest';
import '../corpus/closures/index.js';
import { check, corpus, section, sharedContext } from '../corpus/harness.js';

afterAll(() => sharedContext.stop());

let setLater = 0;

class Visitor {
  id = setLater;
}

section('test file', {
  'its variable and its class': () => {
    setLater = 40;
    return row => [row, new Visitor()];
  },
});

test.each([...corpus])('%s', (_, make) => check(sharedContext, make));
