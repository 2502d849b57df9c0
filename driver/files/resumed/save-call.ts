// Tells a save that has been mended from another save of the same script, whose line numbers may both have changed.
import { readFileSync } from 'node:fs';
import { contentHash } from '../../../core/sharing/content-hash.js';
import type { SaveCall } from '../../resume/journal.js';

/** A place is `file:line:column`. A script with no file, as in the REPL, has no lines. */
export function saveCallAt(place: string, stepPlaces: string[]): SaveCall {
  const file = place.replace(/:\d+:\d+$/, '');
  const lineOf = (each: string) =>
    each.startsWith(`${file}:`) ? Number.parseInt(each.slice(file.length + 1), 10) - 1 : -1;
  let texts: string[] = [];
  try {
    texts = readFileSync(file, 'utf8').split('\n');
  } catch {}
  const script = texts.map(text => (/^\s*(\/\/|\/?\*)/.test(text) ? '' : contentHash(text.trim()).slice(0, 8)));
  const saving = [...texts.keys()].filter(at => script[at] && texts[at].includes('saveAs'));
  const steps = [...new Set(stepPlaces.flatMap(each => script[lineOf(each)] || []))];
  return { place, script, steps, saves: saving.map(at => script[at]), index: saving.indexOf(lineOf(place)) };
}

export function isSameCall(earlier: SaveCall, later: SaveCall): boolean {
  // A step that the script had before an edit, and that made other rows then, is no part of a mending.
  const isBorrowed = (step: string) => earlier.script.includes(step) && !earlier.steps.includes(step);
  if (String(earlier.script) !== String(later.script) && later.steps.some(isBorrowed)) return false;
  // It is the only save with its text, or else it has the same rank among as many saves.
  const text = later.saves[later.index];
  const isOnly = ({ saves }: SaveCall) => saves.filter(each => each === text).length === 1;
  if (isOnly(earlier) && isOnly(later)) return earlier.saves[earlier.index] === text;
  return earlier.saves.length === later.saves.length && earlier.index === later.index;
}
