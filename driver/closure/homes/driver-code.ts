import { existsSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { isAbsolute } from 'node:path';
import { framesAbove } from '../../../core/call-frames.js';
import { isVitestFile } from '../tools/vitest.js';
import { packageOf } from './packages.js';
import { fileOfUrl } from './scripts.js';

const TEST_FILE = /\.(?:test|spec)\.[cm]?[jt]sx?$/;
const FRAMES_SEARCHED = 40;

const rddBuilders = new Set<string>();
const examined = new Set<string>();
const entries = new Map<string, string | undefined>();

/** Driver code never runs as a file on an executor, so its variables are copied. Every other file is a module. */
export function isDriverCode(file: string): boolean {
  return whyDriverCode(file) !== undefined;
}

export function whyDriverCode(file: string): string | undefined {
  if (file === entryScript()) return 'the entry script';
  if (TEST_FILE.test(file) || isVitestFile(file)) return 'a test file';
  return rddBuilders.has(file) ? 'a file whose top level builds an RDD' : undefined;
}

/** Called whenever an RDD is made: if a file's top level is running, that file is driver code. */
export function noteRddBuilt(): void {
  const frames = framesAbove(noteRddBuilt, FRAMES_SEARCHED);
  const file = fileOfUrl(frames.find(isTopLevel)?.getFileName() ?? '');
  if (file) rddBuilders.add(file);
  for (const frame of frames) noteIfStartedByTopLevel(frame);
}

/** After an `await` in `main()`, the stack no longer shows the top level that called it. The file's text does. */
function noteIfStartedByTopLevel(frame: NodeJS.CallSite): void {
  const url = frame.getFileName() ?? '';
  const name = frame.getFunctionName() ?? '';
  if (url === __filename || examined.size === examined.add(`${url}:${name}`).size) return;
  const file = fileOfUrl(url);
  if (!file || packageOf(file) || isDriverCode(file) || !/^\w*$/.test(name) || !existsSync(file)) return;
  const text = readFileSync(file, 'utf8');
  const isStarted = name
    ? new RegExp(`^(?:void )?${name}\\(`, 'm').test(text)
    : /^;?(?:void )?\(async\b/m.test(text) && !/\bexports?\b/.test(text);
  if (isStarted) rddBuilders.add(file);
}

/** A file's top level is a nameless function that starts where the file does, or in a wrapper before that. */
function isTopLevel(frame: NodeJS.CallSite): boolean {
  return (
    !frame.getFunctionName() && frame.getEnclosingLineNumber() === 1 && (frame.getEnclosingColumnNumber() ?? 0) <= 1
  );
}

function entryScript(): string | undefined {
  const given = process.argv[1] ?? '';
  if (!entries.has(given)) {
    try {
      // As Node did: through links, and adding the extension.
      entries.set(given, isAbsolute(given) ? createRequire(given).resolve(given) : undefined);
    } catch {
      entries.set(given, given);
    }
  }
  return entries.get(given);
}
