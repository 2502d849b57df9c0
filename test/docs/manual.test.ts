import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { afterAll, expect, test, vi } from 'vitest';
import { isolatedEnv } from '../../infra/emulators/emulator.js';
import { lambdaRdd, scriptProject } from '../support/command.js';

const FENCE = /^( *)```(.*)\n([\s\S]*?)^\1```$/gm;
/** Nothing listens here, so a sample that needs AWS fails. */
const NO_AWS = { AWS_ENDPOINT_URL: 'http://127.0.0.1:1', LAMBDA_RDD_BACKEND: 'local' };

const markdownIn = folder => readdirSync(folder).flatMap(name => (name.endsWith('.md') ? join(folder, name) : []));
const pages = [...markdownIn('.'), ...markdownIn('docs')];
const proseOf = page => readFileSync(page, 'utf8').replace(FENCE, '');

const samples = pages.flatMap(page => {
  const text = readFileSync(page, 'utf8');
  const blocks = [...text.matchAll(FENCE)].filter(([, , info]) => /^(ts|typescript)$/.test(info.trim()));
  return blocks.map(block => ({ place: `${page}:${text.slice(0, block.index).split('\n').length}`, code: block[3] }));
});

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
