import { readFileSync, readlinkSync } from 'node:fs';
import { hostname, uptime } from 'node:os';

/** Names one process in the world. */
export interface ProcessId {
  /** Where its `pid` has a meaning. A container may have its host's name, but has process ids of its own. */
  machine: string;
  pid: number;
  /** Tells it from a later process with the same `pid`. */
  started?: string;
}

function orNothing<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

/** Nothing where /proc is missing, or shows the processes of a container's host. */
function statusOf(pid: number): { isZombie: boolean; started: string } | undefined {
  return orNothing(() => {
    if (readlinkSync('/proc/self') !== String(process.pid)) return undefined;
    const fields = readFileSync(`/proc/${pid}/stat`, 'utf8')
      .replace(/^.*\) /s, '')
      .split(' ');
    return { isZombie: fields[0] === 'Z', started: fields[19] };
  });
}

export function thisProcess(): ProcessId {
  const boot =
    orNothing(() => `${readFileSync('/proc/sys/kernel/random/boot_id')}`.trim() + readlinkSync('/proc/self/ns/pid')) ??
    Math.round((Date.now() / 1000 - uptime()) / 60);
  return { machine: `${hostname()} ${boot}`, pid: process.pid, started: statusOf(process.pid)?.started };
}

/** Nothing, unless this machine can tell for certain. A suspended process is running. */
export function stateOfProcess(id: Partial<ProcessId> | undefined): 'running' | 'dead' | undefined {
  if (id?.machine !== thisProcess().machine || !id.pid || id.pid < 0) return undefined;
  try {
    process.kill(id.pid, 0);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ESRCH') return 'dead';
  }
  const status = statusOf(id.pid);
  return status && (status.isZombie || status.started !== (id.started ?? status.started)) ? 'dead' : 'running';
}
