// Tells a save that has been mended from another save of the same script, whose line numbers may both have changed.
import { readFileSync } from 'node:fs';
import { contentHash } from '../../../core/sharing/content-hash.js';
import type { SaveCall } from '../../resume/journal.js';

/** `place` is `file:line:column`. A script with no file, as in the REPL, has no lines. */
export function saveCallAt(place: string): SaveCall {
  const [, file = '', line] = /^(.*):(\d+):\d+$/.exec(place) ?? [];
  let texts: string[] = [];
  try {
    texts = readFileSync(file, 'utf8').split('\n');
  } catch {}
  const saving = [...texts.entries()].filter(([, text]) => /saveAs/.test(text) && !/^\s*(\/\/|\/?\*)/.test(text));
  const lines = saving.map(([, text]) => contentHash(text.trim()).slice(0, 8));
  return { place, lines, index: saving.findIndex(([at]) => at + 1 === Number(line)) };
}

/** It is the only save with its text, or else it has the same rank among as many saves. */
export function isSameCall(one: SaveCall, other: SaveCall): boolean {
  const text = other.lines[other.index];
  const isOnly = ({ lines }: SaveCall) => lines.filter(each => each === text).length === 1;
  if (isOnly(one) && isOnly(other)) return one.lines[one.index] === text;
  return one.lines.length === other.lines.length && one.index === other.index;
}
