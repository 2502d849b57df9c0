import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { describe, expect, test } from 'vitest';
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

describe('the structure check', () => {
  const check = files => execute(process.execPath, [resolve('scripts/structure.mjs')], { cwd: scriptProject(files) });
  const ring = size =>
    Object.fromEntries(
      Array.from({ length: size }, (_, at) => [`driver/rdd/f${at}.ts`, `import './f${(at + 1) % size}.js';`]),
    );

  test('passes imports that go down, and a cycle of ten files in one folder', async () => {
    expect(await check({ ...ring(10), 'driver/rdd/a.ts': "import '../lineage/x.js';" })).toMatchObject({ code: 0 });
  });

  test.each([
    ['which is above it', { 'driver/lineage/a.ts': "import type { X } from '../rdd/x.js';" }],
    ['which is above it', { 'driver/closure/tools/a.ts': "type X = typeof import('../homes/x.js');" }],
    ['driver/misc has no place', { 'driver/misc/a.ts': "import '../rdd/x.js';" }],
    ['spans folders', { 'driver/a.ts': "import './rdd/b.js';", 'driver/rdd/b.ts': "export type * from '../a.js';" }],
    ['has 11 files', ring(11)],
    ['Job is exported by both', { 'core/a.ts': 'export class Job {}', 'driver/b.ts': 'export type Job = 1;' }],
  ])('refuses with "%s"', async (words, files) => {
    expect(await check(files)).toMatchObject({ code: 1, stderr: expect.stringContaining(words) });
  });
});
