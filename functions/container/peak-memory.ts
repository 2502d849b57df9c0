import { readFileSync } from 'node:fs';
import { KIB } from '../../core/sizes.js';

/** On Linux, `maxRSS` starts at the size of the process that forked this one. */
const inheritedKib = process.resourceUsage().maxRSS;

/** The most that this process has held. */
export function peakRssBytes(): number {
  const { maxRSS } = process.resourceUsage();
  if (maxRSS > inheritedKib) return maxRSS * KIB;
  try {
    const kib = /^VmHWM:\s*(\d+)/m.exec(readFileSync('/proc/self/status', 'latin1'))?.[1];
    if (kib) return Number(kib) * KIB;
  } catch {
    // Other systems have no such file, and no such fault.
  }
  return maxRSS * KIB;
}
