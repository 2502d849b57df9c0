// Each run with `resume` needs a new context, and starting its executor would take most of a history's time. So an
// executor outlives its context and serves the next, as a warm container does on Lambda.
import childProcess from 'node:child_process';
import { EventEmitter } from 'node:events';
import { mkdtempSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

export function keepExecutorsWarm() {
  const { spawn } = childProcess;
  const { kill } = process;
  const idle = new Set();
  /** What stands for each executor in the context that has it, by process id. */
  const loans = new Map();

  function start(command, args, options) {
    // A context deletes the folder that it gives.
    const cwd = mkdtempSync(join(tmpdir(), 'executor-'));
    const child = spawn(command, args, { ...options, cwd, env: { ...options.env, TMPDIR: cwd } });
    for (const event of ['message', 'error', 'exit', 'close']) {
      child.on(event, (...values) => loans.get(child.pid)?.emit(event, ...values));
    }
    child.on('exit', () => idle.delete(child));
    for (const output of [child.stdout, child.stderr]) output.resume();
    return child;
  }

  childProcess.spawn = (command, args, options) => {
    if (command !== process.execPath || !options?.stdio?.includes('ipc')) return spawn(command, args, options);
    const [child = start(command, args, options)] = idle;
    idle.delete(child);
    const members = { child, pid: child.pid, send: child.send.bind(child), ref() {}, unref() {} };
    loans.set(child.pid, Object.assign(new EventEmitter(), members));
    return loans.get(child.pid);
  };

  // A context ends an executor by its process group.
  process.kill = (pid, signal) => {
    const loan = loans.get(-pid);
    if (!loan?.child.connected) return kill(pid, signal);
    loans.delete(-pid);
    idle.add(loan.child);
    setImmediate(() => ['exit', 'close'].map(event => loan.emit(event, null, signal)));
    return true;
  };
}
