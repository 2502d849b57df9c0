import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { onTestFinished } from 'vitest';

/** Starts drivers/ending.mjs, and resolves once it has run a job. */
export async function startDriver(ending, env) {
  const script = fileURLToPath(new URL('drivers/ending.mjs', import.meta.url));
  const child = spawn(process.execPath, [script, ending], { env, stdio: ['ignore', 'pipe', 'pipe'] });
  onTestFinished(() => void child.kill('SIGKILL'));
  const ended = Promise.all([once(child, 'exit'), text(child.stderr)]).then(([[code, signal], stderr]) => ({
    code,
    signal,
    stderr,
  }));
  const [line] = await Promise.race([once(child.stdout, 'data'), ended.then(() => [])]);
  if (!line) throw new Error(`The driver ended before its first job did:\n${(await ended).stderr}`);
  return { child, ended, executorPids: JSON.parse(line) };
}
