import { existsSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { isAbsolute } from 'node:path';
import { framesAbove } from '../../../core/call-frames.js';
import { startOf } from '../../syntax/starts.js';
import { isJestFile } from '../tools/jest.js';
import { isVitestFile } from '../tools/vitest.js';
import { packageOf } from './packages.js';
import { fileOfUrl, scriptOfFile } from './scripts.js';

const TEST_FILE = /\.(?:test|spec)\.[cm]?[jt]sx?$/;
const FRAMES_SEARCHED = 40;

/** What is known of the files whose functions were on the stack when an RDD was built. */
const starts = new Map<string, NonNullable<ReturnType<typeof startOf>>>();
const examined = new Set<string>();
const entries = new Map<string, string | undefined>();

/** Driver code never runs as a file on an executor, so its variables are copied. Every other file is a module. */
export function isDriverCode(file: string): boolean {
  return whyDriverCode(file) !== undefined || starts.get(file) === 'served';
}

/** Nothing for a server's file. That is a guess, which must not refuse a module that imports it. */
export function whyDriverCode(file: string): string | undefined {
  if (file === entryScript()) return 'the entry script';
  if (TEST_FILE.test(file) || isVitestFile(file) || isJestFile(file)) return 'a test file';
  return starts.get(file) === 'called' ? 'a file whose top level builds an RDD' : undefined;
}

/** Whether a module's top level hands out a function that has built an RDD, and so may be a program after all. */
export function mayBeDriverCode(file: string): boolean {
  return starts.has(file);
}

/** The files that are known to be driver code without being among the loaded modules. */
export function startedFiles(): string[] {
  return [entryScript() ?? [], [...starts.keys()].filter(isDriverCode)].flat();
}

/** Called whenever an RDD is made: if a file's top level is running, or has started what is, that file is driver code. */
export function noteRddBuilt(): void {
  const frames = framesAbove(noteRddBuilt, FRAMES_SEARCHED);
  const file = fileOfUrl(frames.find(isTopLevel)?.getFileName() ?? '');
  if (file) starts.set(file, 'called');
  for (const [at, frame] of frames.entries()) examine(frame, frames[at + 1]);
}

function examine(frame: NodeJS.CallSite, caller: NodeJS.CallSite | undefined): void {
  const url = frame.getFileName() ?? '';
  if (url === __filename) return;
  // A caller that is still on the stack is no secret. One that only awaits the result may not be who made the call.
  const callerFile = caller && !caller.isAsync() ? fileOfUrl(caller.getFileName() ?? '') : undefined;
  if (callerFile && !packageOf(callerFile)) return;
  if (
    examined.size === examined.add(`${url}:${frame.getEnclosingLineNumber()}:${frame.getEnclosingColumnNumber()}`).size
  )
    return;
  const file = fileOfUrl(url);
  if (!file || packageOf(file) || isDriverCode(file) || !existsSync(file) || isOnlyExported(file, frame)) return;
  const script = scriptOfFile(file);
  const start = script && startOf(script.syntax.tree, frame.getPosition());
  if (start) starts.set(file, start);
}

/** The usual case, which spares the debugger's start: `export function name`, and no other mention of that name. */
function isOnlyExported(file: string, frame: NodeJS.CallSite): boolean {
  const name = frame.getFunctionName() ?? '';
  const mentions = /^\w+$/.test(name) ? readFileSync(file, 'utf8').match(new RegExp(`.*\\b${name}\\b`, 'g')) : null;
  return mentions?.length === 1 && new RegExp(`^export (?:async )?(?:function|const) ${name}$`).test(mentions[0]);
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
