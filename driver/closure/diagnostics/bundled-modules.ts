import { relative } from 'node:path';
import { startedAtLoad } from '../../syntax/starts.js';
import { Tree } from '../../syntax/tree.js';
import { mayBeDriverCode } from '../homes/driver-code.js';
import type { ProjectModule } from './module-state.js';

/** A warning for a module that looks like a program, and that executors are about to load. */
export function whyUnclear({ file, code }: ProjectModule): string | undefined {
  const what = mayBeDriverCode(file)
    ? 'hands out a function that builds RDDs'
    : startsServer(code) && 'starts a server';
  return what
    ? `${relative(process.cwd(), file)} counts as a module, so each executor runs its top level, which ${what}. ` +
        'If only the driver should, move what callbacks use into a file of its own.'
    : undefined;
}

function startsServer(code: string): boolean {
  if (!/\.listen\(/.test(code)) return false;
  try {
    return startedAtLoad(new Tree(code, 'module'), /^listen$/) !== undefined;
  } catch {
    return false;
  }
}
