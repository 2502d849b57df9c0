import { rejectAllWaits, stuckError } from './stuck.js';
import { everySecond } from './watchdog-link.js';

const WAKING_HANDLES = ['tcp', 'udp', 'pipe', 'process', 'fs_event', 'fs_poll'];

interface Report {
  libuv: { type: string; is_active: boolean }[];
  workers: unknown[];
}

/** Whether anything but the driver's channel and the watchdog could wake the process, referenced or not. */
function canBeWoken(): boolean {
  // Or the report would look up the name of every socket's peer.
  Object.assign(process.report, { excludeNetwork: true });
  const { libuv, workers } = process.report.getReport() as Report;
  // The first timer serves all of JavaScript's. Any others are V8's own.
  const hasTimer = libuv.find(({ type }) => type === 'timer')?.is_active;
  const handles = libuv.filter(({ type, is_active }) => is_active && WAKING_HANDLES.includes(type));
  return hasTimer || workers.length > 1 || handles.length > 1;
}

/**
 * Fails a local task that waits where a script would end, because Node has nothing left to do. That also finds the
 * promises that something still refers to. Returns the function to call when a task has ended.
 */
export function failWhenIdle(): () => void {
  const hold = () => void process.channel?.ref();
  everySecond(() => process.channel?.unref());
  process.on('beforeExit', () => {
    const isStuck = !canBeWoken();
    hold();
    if (!isStuck || rejectAllWaits()) return;
    setImmediate(() => {
      throw stuckError();
    });
  });
  return hold;
}
