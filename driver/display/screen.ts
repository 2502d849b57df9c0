// The live lines at the foot of the terminal. All contexts of a process share them, as they share the terminal.

type Write = NodeJS.WriteStream['write'];

const WRAP_OFF = '\x1b[?7l';
const WRAP_ON = '\x1b[?7h';
const LINE_FEED = 10;

const panels = new Map<object, string[]>();
const wrapped = new Map<NodeJS.WriteStream, { original: Write; wrapper: Write }>();
let drawnLines = 0;
let isDrawing = false;
/** Whether the script has left a line unfinished, such as a prompt, which drawing would wipe. */
let isMidLine = false;

/** Replaces one owner's live lines. With none, it gives up its place. */
export function showLines(owner: object, lines: string[]): void {
  if (lines.length > 0) panels.set(owner, lines);
  else if (!panels.delete(owner)) return;
  if (panels.size > 0) wrapStreams();
  else unwrapStreams();
  // What has scrolled off the top could not be erased.
  const room = Math.max(1, (process.stderr.rows || 24) - 2);
  draw(isMidLine ? [] : [...panels.values()].flat().slice(0, room));
}

function draw(lines: string[]): void {
  const erase = drawnLines > 0 ? `\r\x1b[${drawnLines}A\x1b[J` : '';
  const text = lines.length > 0 ? `${WRAP_OFF}${lines.join('\n')}${WRAP_ON}\n` : '';
  if (!erase && !text) return;
  drawnLines = lines.length;
  isDrawing = true;
  try {
    process.stderr.write(erase + text);
  } finally {
    isDrawing = false;
  }
}

/** What the script prints takes the place of the live lines, which come back below it at the next tick. */
function wrapStreams(): void {
  for (const stream of [process.stdout, process.stderr]) {
    if (!stream.isTTY || wrapped.has(stream)) continue;
    const original = stream.write;
    const wrapper = (chunk: string | Uint8Array, ...rest: unknown[]): boolean => {
      if (!isDrawing && panels.size > 0 && chunk?.length > 0) {
        draw([]);
        isMidLine = typeof chunk === 'string' ? !chunk.endsWith('\n') : chunk.at(-1) !== LINE_FEED;
      }
      return Reflect.apply(original, stream, [chunk, ...rest]);
    };
    wrapped.set(stream, { original, wrapper });
    stream.write = wrapper;
  }
}

function unwrapStreams(): void {
  isMidLine = false;
  for (const [stream, { original, wrapper }] of wrapped) {
    // Someone else has wrapped it since, and would be undone too.
    if (stream.write !== wrapper) continue;
    stream.write = original;
    wrapped.delete(stream);
  }
}
