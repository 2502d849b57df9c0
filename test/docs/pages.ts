import { readFileSync } from 'node:fs';

const FENCE = /^( *)```(.*)\n([\s\S]*?)^\1```$/gm;

export const GUIDE = 'docs/guide.md';

export const proseOf = page => readFileSync(page, 'utf8').replace(FENCE, '');

/** A page's fenced blocks of one language, each with its place. */
export function blocksOf(page, language: RegExp) {
  const text = readFileSync(page, 'utf8');
  const blocks = [...text.matchAll(FENCE)].filter(([, , info]) => language.test(info.trim()));
  return blocks.map(block => ({ place: `${page}:${text.slice(0, block.index).split('\n').length}`, code: block[3] }));
}

export const samplesOf = page => blocksOf(page, /^(ts|typescript)$/);

/** The guide's scripts in order, by the file name in the comment that starts each. */
export function guideScripts(): Record<string, string> {
  const named = samplesOf(GUIDE).map(({ place, code }) => {
    const name = /^\/\/ (\S+\.ts)\n/.exec(code)?.[1];
    if (!name) throw new Error(`The script at ${place} must start with its file name, as in "// job.ts".`);
    return [name, code];
  });
  return Object.fromEntries(named);
}
