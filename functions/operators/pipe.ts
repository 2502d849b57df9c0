import { typeName } from '../../core/class-name.js';
import { LambdaRddError } from '../../core/errors.js';

const KEPT_STDERR_CHARS = 2000;
const CHUNK_CHARS = 65_536;

function lineOf(row: unknown): string {
  if (['string', 'number', 'bigint', 'boolean'].includes(typeof row)) return `${row}\n`;
  throw new LambdaRddError(
    'INVALID_USE',
    `pipe writes each row as a line, but found ${typeName(row)}. Map the rows to strings first.`,
  );
}

/** Writes rows to a command as lines, and yields the lines that it prints. Rows never become part of the command. */
export async function* piped(
  runs: AsyncIterable<Iterable<unknown>>,
  command: string | string[],
  env: Record<string, string>,
  signal: AbortSignal,
): AsyncGenerator<string[]> {
  const { spawn } = await import('node:child_process');
  const options = { env: { ...process.env, ...env }, signal };
  const child =
    typeof command === 'string'
      ? spawn(command, { ...options, shell: true })
      : spawn(command[0], command.slice(1), options);
  const ended = new Promise<string | undefined>(resolve => {
    child.on('error', error => resolve(`could not run (${error.message})`));
    child.on('close', (code, killer) => resolve(code === 0 ? undefined : `ended with ${killer ?? `status ${code}`}`));
  });
  let stderr = '';
  child.stderr.setEncoding('utf8').on('data', text => {
    stderr = (stderr + text).slice(-KEPT_STDERR_CHARS);
  });
  // A command such as `head` may stop reading. Its exit status says whether that was a failure.
  child.stdin.on('error', () => {});

  async function feed(): Promise<{ error: unknown } | undefined> {
    try {
      let text = '';
      const failsToWrite = () => new Promise(resolve => child.stdin.write(text, resolve));
      for await (const run of runs) {
        for (const row of run) {
          text += lineOf(row);
          if (text.length < CHUNK_CHARS) continue;
          if (await failsToWrite()) return;
          text = '';
        }
        if (text && (await failsToWrite())) return;
        text = '';
      }
    } catch (error) {
      return { error };
    } finally {
      child.stdin.end();
    }
  }

  const fed = feed();
  try {
    let partial = '';
    for await (const text of child.stdout.setEncoding('utf8')) {
      const lines = (text as string).split('\n');
      lines[0] = partial + lines[0];
      partial = lines.pop() as string;
      yield lines.map(line => (line.endsWith('\r') ? line.slice(0, -1) : line));
    }
    const [inputFailure, failure] = await Promise.all([fed, ended]);
    if (inputFailure) throw inputFailure.error;
    if (failure) throw new Error(`pipe: ${JSON.stringify(command)} ${failure}${stderr && `: ${stderr.trim()}`}`);
    if (partial) yield [partial];
  } finally {
    child.stdin.destroy();
    child.kill('SIGKILL');
    await fed;
  }
}
