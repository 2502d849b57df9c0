// Tells `lambda-rdd clean`, and a driver that wants to resume, for certain whether a driver of this machine lives. While it does, even when it is suspended,
// the system accepts connections to its socket; once it is killed, the file stays and they are refused.
import { createHash } from 'node:crypto';
import { rm } from 'node:fs/promises';
import { connect, createServer } from 'node:net';
import { hostname, tmpdir } from 'node:os';
import { join } from 'node:path';

/** Some systems cut a longer socket path short. */
const MAX_PATH_BYTES = 103;

export const HEARTBEAT_MS = 10_000;
/** A driver of another machine whose mark has been silent for this long is taken to be dead. */
export const SILENCE_MS = 45_000;

/** What a driver writes into a mark, for `hasEnded`. */
export const thisProcess = () => ({ host: hostname(), pid: process.pid });

/** Whether a mark names a process of this machine that is gone. */
export function hasEnded(mark: object): boolean {
  const { host, pid } = mark as ReturnType<typeof thisProcess>;
  try {
    if (host === hostname() && Number.isInteger(pid) && pid > 0) process.kill(pid, 0);
    return false;
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'ESRCH';
  }
}

function socketPath(runId: string): string | undefined {
  // In a folder that machines share, another's socket would refuse connections too.
  const name = createHash('sha256').update(`${hostname()} ${runId}`).digest('hex').slice(0, 24);
  const path = join(tmpdir(), `lambda-rdd-${name}`);
  return process.platform !== 'win32' && Buffer.byteLength(path) <= MAX_PATH_BYTES ? path : undefined;
}

/** Returns the function that ends it. Where it can't be done, `clean` goes by the run's age. */
export function announceDriver(runId: string): () => void {
  const path = socketPath(runId);
  if (!path) return () => {};
  const server = createServer(connection => connection.destroy()).on('error', () => {});
  server.listen({ path, exclusive: true }).unref();
  return () => void server.close();
}

/** Nothing, if the driver wasn't on this machine. */
export async function driverState(runId: string): Promise<'running' | 'dead' | undefined> {
  const path = socketPath(runId);
  if (!path) return undefined;
  return new Promise(resolve => {
    const socket = connect(path, () => {
      socket.destroy();
      resolve('running');
    });
    socket.on('error', (error: NodeJS.ErrnoException) => resolve(error.code === 'ECONNREFUSED' ? 'dead' : undefined));
  });
}

export async function forgetDriver(runId: string): Promise<void> {
  const path = socketPath(runId);
  if (path) await rm(path, { force: true }).catch(() => {});
}
