import { relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { framesAbove } from '../core/call-frames.js';

const FRAMES_SEARCHED = 8;
const FRAME = /(?:\(|at (?:async )?)((?:file:\/\/)?(?:\/|[A-Za-z]:[\\/]).*):(\d+):(\d+)\)?$/;

/** The place where the user's code called a method. The stack is formatted only if someone reads it. */
export class CallSite {
  static #standIn: CallSite | undefined;
  readonly #holder: { stack?: string };
  #place: string | undefined;
  /** Where the call is in the text that V8 runs, which no source map has touched. */
  readonly caller = CallSite.#standIn ? undefined : callerOfLibrary();

  constructor(readonly method: string) {
    this.#holder = CallSite.#standIn ? CallSite.#standIn.#holder : {};
    if (!CallSite.#standIn) Error.captureStackTrace(this.#holder, CallSite);
  }

  /** Gives this place to the methods that `work` calls, for what the library does later on the user's behalf. */
  standingIn<T>(work: () => T): T {
    CallSite.#standIn = this;
    try {
      return work();
    } finally {
      CallSite.#standIn = undefined;
    }
  }

  /** `file:line:column`, relative to the working folder. */
  get place(): string {
    this.#place ??= firstUserFrame(String(this.#holder.stack));
    return this.#place;
  }

  /** Formats the stack now. Until then it holds each frame's `this`, and so the RDD that the method was called on. */
  detach(): void {
    void this.place;
  }

  toString(): string {
    return `${this.method} (${this.place})`;
  }
}

function callerOfLibrary(): { scriptHash: string; offset: number } | undefined {
  const frames = framesAbove(callerOfLibrary, FRAMES_SEARCHED);
  const caller = frames.find(frame => frame.getFileName() !== frames[0].getFileName());
  return caller && { scriptHash: caller.getScriptHash(), offset: caller.getPosition() };
}

function firstUserFrame(stack: string): string {
  let libraryFile: string | undefined;
  for (const text of stack.split('\n')) {
    const [, location, line, column] = FRAME.exec(text) ?? [];
    if (!location) continue;
    const file = location.startsWith('file:') ? fileURLToPath(location) : location;
    // The library is built into one file, and the innermost frame is always in it.
    libraryFile ??= file;
    if (file !== libraryFile) return `${relative(process.cwd(), file)}:${line}:${column}`;
  }
  return 'unknown place';
}
