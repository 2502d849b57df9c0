import { expect, test } from 'vitest';
import { realProject, runNode } from '../support/real-project/install.js';
import { expectedOf, PACKAGES, scriptFor } from '../support/real-project/packages.js';

test.concurrent.for(Object.keys(PACKAGES))('%s', async (name, { onTestFinished }) => {
  const dir = realProject({ ...PACKAGES[name].files, 'main.js': scriptFor(PACKAGES[name]) }, onTestFinished);
  const { stdout } = await runNode(dir, ['main.js']);
  expect(JSON.parse(stdout)).toEqual(expectedOf(PACKAGES[name], expect));
});
