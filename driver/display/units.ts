// Figures as people read them. The report's page uses this file too, so it needs nothing of Node's.

const BYTE_UNITS = ['B', 'KB', 'MB', 'GB', 'TB'];

/** With commas between thousands. `toLocaleString` would first load a locale, which is slow. */
export function formatCount(count: number): string {
  return String(Math.round(count)).replace(/\B(?=(\d{3})+$)/g, ',');
}

/** `1 task`, `2 tasks`. */
export function counted(count: number, one: string, many = `${one}s`): string {
  return `${formatCount(count)} ${count === 1 ? one : many}`;
}

export function formatBytes(sizeBytes: number): string {
  let size = sizeBytes;
  let unit = 0;
  for (; size >= 1000 && unit < BYTE_UNITS.length - 1; unit++) size /= 1024;
  return `${size.toFixed(unit > 0 && size < 100 ? 1 : 0)} ${BYTE_UNITS[unit]}`;
}

export function formatDuration(durationMs: number): string {
  if (durationMs < 999.5) return `${durationMs < 9.95 ? Number(durationMs.toFixed(1)) : Math.round(durationMs)} ms`;
  if (durationMs < 59_950) return `${(durationMs / 1000).toFixed(1)} s`;
  const seconds = Math.round(durationMs / 1000);
  const minutes = Math.floor(seconds / 60);
  if (minutes < 60) return `${minutes} min ${seconds % 60} s`;
  const hours = Math.floor(minutes / 60);
  return hours < 48 ? `${hours} h ${minutes % 60} min` : `${Math.floor(hours / 24)} days ${hours % 24} h`;
}

/** Small sums keep two digits that aren't 0, since most jobs cost less than a cent. */
export function formatDollars(dollars: number): string {
  if (dollars === 0) return '$0';
  return `$${dollars.toFixed(Math.min(10, Math.max(2, 1 - Math.floor(Math.log10(dollars)))))}`;
}
