import { readFileSync } from 'node:fs';
import { KIB } from '../../core/sizes.js';

/** The most that this process has held. On Linux, `maxRSS` starts at the size of the process that forked it. */
export function peakRssBytes(): number {
  try {
    const kib = /^VmHWM:\s*(\d+)/m.exec(readFileSync('/proc/self/status', 'latin1'))?.[1];
    if (kib) return Number(kib) * KIB;
  } catch {
    // Other systems have no such file, and no such fault.
  }
  return process.resourceUsage().maxRSS * KIB;
}
