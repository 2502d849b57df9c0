import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { afterAll, expect, test, vi } from 'vitest';
import { isolatedEnv } from '../../infra/emulators/emulator.js';
import { lambdaRdd, scriptProject } from '../support/command.js';
import { blocksOf, GUIDE, guideScripts, proseOf, samplesOf } from './pages.js';

const MAX_LINE_LENGTH = 200;
/** Nothing listens here, so a sample that needs AWS fails. */
const NO_AWS = { AWS_ENDPOINT_URL: 'http://127.0.0.1:1', LAMBDA_RDD_BACKEND: 'local' };

const markdownIn = folder => readdirSync(folder).flatMap(name => (name.endsWith('.md') ? join(folder, name) : []));
const pages = [...markdownIn('.'), ...markdownIn('docs')];
// The guide's scripts build on each other, so they have a test of their own.
const samples = pages.filter(page => page !== GUIDE).flatMap(samplesOf);

const scratch = mkdtempSync(join(tmpdir(), 'lambda-rdd-manual-'));
afterAll(() => rmSync(scratch, { recursive: true, force: true }));
vi.setConfig({ maxConcurrency: 3 });

/** As GitHub names a heading. */
function anchorsOf(page) {
  const headings = [...proseOf(page).matchAll(/^#+ (.*)/gm)];
  return headings.map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\p{L}\p{N} _-]/gu, '')
      .replaceAll(' ', '-'),
  );
}

test('the manual has samples', () => {
  expect(samples.length).toBeGreaterThan(0);
});

test.concurrent.for(samples)('the sample at $place runs', async ({ code }, { expect }) => {
  const cwd = scriptProject({ 'sample.ts': code }, mkdtempSync(join(scratch, 'sample-')));
  const { code: status, stderr } = await lambdaRdd(['run', 'sample.ts'], { cwd, baseEnv: isolatedEnv(NO_AWS) });
  expect(status, stderr).toBe(0);
});

test("the guide's scripts run in turn, and print and save what it says", async () => {
  const scripts = guideScripts();
  const cwd = scriptProject(scripts);
  let printed = '';
  for (const name of Object.keys(scripts)) {
    const { code, stdout, stderr } = await lambdaRdd(['run', name], { cwd, baseEnv: isolatedEnv(NO_AWS) });
    expect(code, stderr).toBe(0);
    printed += stdout;
  }
  expect([printed]).toEqual(blocksOf(GUIDE, /^text$/).map(({ code }) => code));
  expect(readFileSync(join(cwd, 'out/pages/part-00000.csv'), 'utf8')).toMatch(/^page,hits,errors\r?\n\//);
});

test('`npm start` can read the manual as text, though it has a picture', async () => {
  const { code, stdout, stderr } = await lambdaRdd(['run', 'examples/word-count.ts'], { baseEnv: isolatedEnv(NO_AWS) });
  expect(code, stderr).toBe(0);
  expect(stdout).toMatch(/^ +\d+ {2}the$/m);
});

test.for(pages)('%s has no overlong line and no padded table', page => {
  const lines = readFileSync(page, 'utf8').split('\n');
  expect(lines.filter(line => line.length > MAX_LINE_LENGTH)).toEqual([]);
  const rows = proseOf(page).match(/^ *\|.*/gm) ?? [];
  expect(rows.filter(row => / {2}\||\| {2}|-{4}/.test(row.trim()))).toEqual([]);
});

test.for(pages)('the links of %s lead somewhere', page => {
  const targets = [
    ...proseOf(page)
      .replace(/`[^`\n]*`/g, '')
      .matchAll(/\]\((?![a-z]+:)([^)\s]+)\)/g),
  ];
  const broken = targets.filter(([, target]) => {
    const [path, anchor] = decodeURIComponent(target).split('#');
    const file = path ? join(dirname(page), path) : page;
    return !existsSync(file) || (anchor && file.endsWith('.md') && !anchorsOf(file).includes(anchor));
  });
  expect(broken.map(([, target]) => target)).toEqual([]);
});
