import { readFileSync } from 'node:fs';
import { dirname, isAbsolute, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { CLOSURE_SCRIPT, MODULE_SCRIPT } from '../../../core/protocol/code.js';
import type { EditedText } from '../../syntax/edits.js';
import { lineStarts, offsetAt, type Position, positionAt } from '../../syntax/positions.js';
import { templateOrigin } from '../capture/templates.js';
import { type Script, scriptById } from '../homes/scripts.js';

/** What leads from a bundled module's text back to its file. */
export interface ModuleOrigin {
  file: string;
  /** The JavaScript before it was wrapped: the file's own text, or esbuild's. */
  code: string;
  wrapped: EditedText;
  /** From esbuild's text to the file's. */
  sourceMap?: string;
}

export interface Place extends Position {
  file: string;
}

const FRAME = new RegExp(`(${CLOSURE_SCRIPT}|${MODULE_SCRIPT})([0-9a-f]+):(\\d+):(\\d+)`, 'g');
const MAP_COMMENT = /\/\/[#@] sourceMappingURL=(\S+)/g;

/** Rewrites the frames of shipped code in an executor's stack to the user's own files, lines and columns. */
export function mapStack(stack: string, moduleOrigin: (id: string) => ModuleOrigin | undefined): string {
  return stack.replace(FRAME, (frame, kind: string, key: string, line: string, column: string) => {
    const position = { line: Number(line) - 1, column: Number(column) - 1 };
    const place = kind === CLOSURE_SCRIPT ? placeInClosure(key, position) : placeInModule(moduleOrigin(key), position);
    return place ? `${place.file}:${place.line + 1}:${place.column + 1}` : frame;
  });
}

/** Where the user wrote what is at an offset of a running script. */
export function placeInScript(script: Script, offset: number): Place {
  const file = script.file ?? (script.url || '<anonymous>');
  return throughOwnMap({ file, ...script.positionAt(offset) }, script.source);
}

function placeInClosure(key: string, position: Position): Place | undefined {
  const origin = templateOrigin(key);
  const script = origin && scriptById(origin.location.scriptId);
  if (!script) return undefined;
  const inTemplate = offsetAt(lineStarts(origin.steps[0].text), position);
  const inFunction = origin.steps.reduce((offset, step) => step.originalOffset(offset), inTemplate);
  return placeInScript(script, script.offsetOf(origin.text, origin.location) + inFunction);
}

function placeInModule(origin: ModuleOrigin | undefined, position: Position): Place | undefined {
  if (!origin) return undefined;
  const { file, code, wrapped, sourceMap } = origin;
  const offset = wrapped.originalOffset(offsetAt(lineStarts(wrapped.text), position));
  const place = { file, ...positionAt(lineStarts(code), offset) };
  return sourceMap ? { ...throughMap(place, sourceMap, file), file } : throughOwnMap(place, code);
}

/** Follows the source map that the code names, inline or beside it. */
function throughOwnMap(place: Place, code: string): Place {
  const url = [...code.matchAll(MAP_COMMENT)].at(-1)?.[1];
  if (!url) return place;
  try {
    if (url.startsWith('data:')) {
      return throughMap(place, Buffer.from(url.slice(url.indexOf(',') + 1), 'base64').toString(), place.file);
    }
    const mapFile = resolve(dirname(place.file), decodeURI(url));
    return throughMap(place, readFileSync(mapFile, 'utf8'), mapFile);
  } catch {
    // Packages often name a map that they don't ship.
    return place;
  }
}

function throughMap(place: Place, sourceMap: string, mapFile: string): Place {
  const { TraceMap, originalPositionFor } =
    require('@jridgewell/trace-mapping') as typeof import('@jridgewell/trace-mapping');
  const { source, line, column } = originalPositionFor(new TraceMap(sourceMap), { ...place, line: place.line + 1 });
  if (line === null) return place;
  const path = source?.startsWith('file:') ? fileURLToPath(source) : source;
  const file = !path ? place.file : isAbsolute(path) ? path : resolve(dirname(mapFile), path);
  return { file, line: line - 1, column };
}
