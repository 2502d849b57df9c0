import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { expect, test } from 'vitest';
import { execute, scriptProject } from '../support/command.js';

test('the linter refuses every import that goes against driver → core ← functions', async () => {
  const refused = {
    'core/a.ts': "export { x } from '../driver/x.js';",
    'core/deep/b.ts': "export type { X } from '../../functions/deep/x.js';",
    'core/c.ts': "export { Context } from 'lambda-rdd';",
    'driver/deep/d.ts': "import '../../functions/x.js';",
    'functions/e.ts': "await import('../driver/deep/x.js');",
  };
  const allowed = { 'driver/f.ts': "import '../core/x.js';", 'functions/g.ts': "import '../core/x.js';" };
  const config = { ...JSON.parse(readFileSync('biome.json', 'utf8')), vcs: { enabled: false } };
  const cwd = scriptProject({ ...refused, ...allowed, 'biome.json': JSON.stringify(config) });
  const args = ['lint', '--reporter=github', 'core', 'driver', 'functions'];
  const { code, stdout } = await execute(resolve('node_modules/.bin/biome'), args, { cwd });
  const named = [...stdout.matchAll(/noRestrictedImports,file=([^,]+)/g)].map(([, file]) =>
    file.replace(`${cwd}/`, ''),
  );
  expect(named.sort()).toEqual(Object.keys(refused).sort());
  expect(code).toBe(1);
});
