/** Replaces the text from `start` up to `end`. */
export interface Edit {
  start: number;
  end: number;
  text: string;
}

/** A text after some edits, and the way back to the original. */
export class EditedText {
  readonly text: string;
  readonly #edits: Edit[] = [];

  /** An edit that lies inside another is dropped. */
  constructor(original: string, edits: readonly Edit[]) {
    const isInsertion = (edit: Edit) => Number(edit.start === edit.end);
    let text = '';
    let cursor = 0;
    for (const edit of edits.toSorted(
      (a, b) => a.start - b.start || isInsertion(b) - isInsertion(a) || b.end - a.end,
    )) {
      if (edit.start < cursor) continue;
      text += original.slice(cursor, edit.start) + edit.text;
      cursor = edit.end;
      this.#edits.push(edit);
    }
    this.text = text + original.slice(cursor);
  }

  originalOffset(offset: number): number {
    let growth = 0;
    for (const { start, end, text } of this.#edits) {
      if (offset < start + growth) break;
      // V8 places a call at its name, but at the bracket once the name has become an expression.
      if (offset < start + growth + text.length + (end > start ? 1 : 0)) return start;
      growth += text.length - (end - start);
    }
    return offset - growth;
  }
}

export function insertion(at: number, text: string): Edit {
  return { start: at, end: at, text };
}

export function replacement({ start, end }: { start: number; end: number }, text: string): Edit {
  return { start, end, text };
}
