/** The text of a row. What would read `[object Object]`, or lose its nesting, is written as JSON. */
export function rowText(row: unknown): string {
  if (typeof row === 'string') return row;
  if (typeof row !== 'object' || row === null) return String(row);
  if (row instanceof Date) return row.toISOString();
  const ownText =
    !Array.isArray(row) && typeof row.toString === 'function' && row.toString !== Object.prototype.toString;
  return ownText ? row.toString() : JSON.stringify(row);
}
