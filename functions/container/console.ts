import { Console } from 'node:console';
import { Writable } from 'node:stream';
import { format } from 'node:util';
import createDebug from 'debug';
import type { ConsoleText } from '../../core/protocol/invocation.js';
import { KIB } from '../../core/sizes.js';
import { currentTask } from '../../core/task-scope.js';

/** For each task; the library's own log has as much again. */
const MAX_LENGTH = 32 * KIB;
const MAX_WRITES = 1000;

const CONSOLE_METHODS = [
  ...['log', 'info', 'debug', 'warn', 'error', 'trace', 'assert', 'dir', 'table'],
  ...['group', 'groupCollapsed', 'groupEnd', 'count', 'countReset', 'time', 'timeLog', 'timeEnd'],
] as (keyof Console)[];

type Print = (stream: ConsoleText['stream'], text: string) => void;

let print: Print | undefined;
let consoleReplaced = false;
let debugNamespaces = '';

/** What a task prints through a reference that it keeps, once it has ended, is dropped. */
function writeTo(stream: 'stdout' | 'stderr') {
  return (chunk: string | Uint8Array, ...rest: unknown[]): boolean => {
    print?.(stream, typeof chunk === 'string' ? chunk : Buffer.from(chunk).toString());
    const callback = rest.at(-1);
    if (typeof callback === 'function') process.nextTick(callback);
    return true;
  };
}

const writers = { stdout: writeTo('stdout'), stderr: writeTo('stderr') };

/**
 * Sends what the running task prints to `deliver`, and not to the container's log, where secrets would rest.
 * Returns the function that ends it. Between tasks the streams are the runtime's, which may use them as its channel.
 */
export function captureConsole(
  debug: string | undefined,
  task: { isLeftover(): boolean },
  deliver: (output: ConsoleText) => void,
): () => void {
  const allowances = { task: new Allowance(), debug: new Allowance() };
  print = (stream, text) => {
    if (stream !== 'debug' && task.isLeftover()) return;
    const allowed = allowances[stream === 'debug' ? 'debug' : 'task'].take(text);
    if (allowed) deliver({ stream, partitionId: currentTask()?.partitionId, text: allowed });
  };
  if (debugNamespaces !== (debug ?? '')) {
    debugNamespaces = debug ?? '';
    createDebug.log = (...parts) => print?.('debug', format(...parts));
    createDebug.enable(debugNamespaces);
  }
  if (!consoleReplaced) replaceConsole();
  const restorers = (['stdout', 'stderr'] as const).map(name => {
    const { write } = process[name];
    process[name].write = writers[name];
    return () => {
      process[name].write = write;
    };
  });
  return () => {
    print = undefined;
    for (const restore of restorers) restore();
  };
}

/** Lambda's `console` writes past the streams. It is replaced for good, since a module may keep one of its methods. */
function replaceConsole(): void {
  consoleReplaced = true;
  const streamTo = (name: 'stdout' | 'stderr') =>
    new Writable({
      decodeStrings: false,
      write(text, _encoding, done) {
        print?.(name, text);
        done();
      },
    });
  const replacement = new Console({ stdout: streamTo('stdout'), stderr: streamTo('stderr'), ignoreErrors: false });
  Object.assign(console, Object.fromEntries(CONSOLE_METHODS.map(name => [name, replacement[name]])));
}

class Allowance {
  #lengthLeft = MAX_LENGTH;
  #writesLeft = MAX_WRITES;
  #spent = false;

  /** As much of `text` as may still be sent. */
  take(text: string): string {
    if (this.#spent) return '';
    const room = this.#writesLeft-- > 0 ? this.#lengthLeft : 0;
    this.#lengthLeft -= text.length;
    if (text.length <= room) return text;
    this.#spent = true;
    const head = room > 0 ? `${text.slice(0, room)}\n` : '';
    return `${head}[This task printed too much. The rest of its output is left out.]\n`;
  }
}
