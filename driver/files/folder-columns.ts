import { parseFolderName } from '../../core/formats/folder-names.js';
import { meets } from '../../core/formats/where.js';
import type { Condition, FolderColumns } from '../../core/protocol/files.js';
import { invalid } from '../check-options.js';
import { separatorOf } from './paths.js';

type Texts = [column: string, text: string | null][];

/** The first type whose spelling all of a column's folders have. Only what is spelt back the same counts, so `007` is text. */
const TYPES: [fits: (text: string) => boolean, parse: (text: string) => unknown][] = [
  [
    text =>
      String(Number(text)) === text && /^-?[\d.]+$/.test(text) && Math.abs(Number(text)) <= Number.MAX_SAFE_INTEGER,
    Number,
  ],
  [text => /^(0|-?[1-9]\d*)$/.test(text), BigInt],
  [text => text === 'true' || text === 'false', text => text === 'true'],
  [() => true, String],
];

/** The columns that folders such as `year=2026` give to one input, and which of those folders `where` admits. */
export class FolderReader {
  hasPruned = false;
  /** By column, the types that still fit. A folder that is left out counts too, so `where` seldom changes a type. */
  readonly #types = new Map<string, typeof TYPES>();
  readonly #byFolder = new Map<string, Texts | undefined>();
  readonly #columns = new Map<Texts, FolderColumns>();

  /** By column, a folder that `where` couldn't compare; and the columns for which it could compare one. */
  readonly #strangers = new Map<string, string>();
  readonly #compared = new Set<string>();

  constructor(readonly where: readonly Condition[]) {}

  admits(folderName: string): boolean {
    const [column, text = null] = parseFolderName(folderName) ?? [];
    if (column === undefined) return true;
    const types = this.#types.get(column) ?? TYPES;
    this.#types.set(column, text === null ? types : types.filter(([fits]) => fits(text)));
    let isAdmitted = true;
    for (const condition of this.where.filter(each => each.column === column)) {
      const verdict = meets(text, condition, 'text');
      if (verdict === undefined && condition.bounds) throw incomparable(folderName);
      if (verdict === undefined) this.#strangers.set(column, folderName);
      else if (verdict || text !== null) this.#compared.add(column);
      isAdmitted &&= verdict === true;
    }
    this.hasPruned ||= !isAdmitted;
    return isAdmitted;
  }

  /** Once all folders have been seen. Among numbers, `year=unknown` is simply not the one that is wanted. */
  checkCompared(): void {
    for (const [column, name] of this.#strangers) if (!this.#compared.has(column)) throw incomparable(name);
  }

  /** Empty for a folder of another kind. */
  columnOf(folderName: string): string {
    return parseFolderName(folderName)?.[0] ?? '';
  }

  /** Nothing for a file that `where` leaves out. */
  textsOf(fileUrl: string): Texts | undefined {
    const separator = separatorOf(fileUrl);
    const folder = fileUrl.slice(0, fileUrl.lastIndexOf(separator));
    if (!this.#byFolder.has(folder)) {
      const names = folder.split(separator);
      const isAdmitted = !names.map(name => this.admits(name)).includes(false);
      this.#byFolder.set(
        folder,
        isAdmitted ? names.map(parseFolderName).filter(pair => pair !== undefined) : undefined,
      );
    }
    return this.#byFolder.get(folder);
  }

  /** Call it once all files have been seen. The files of one folder share the result. */
  columnsOf(fileUrl: string): FolderColumns {
    const texts = this.textsOf(fileUrl) ?? [];
    const typed = ([column, text]: Texts[number]) => {
      const [[, parse]] = this.#types.get(column) as typeof TYPES;
      return [column, { text, value: text === null ? null : parse(text) }] as const;
    };
    if (!this.#columns.has(texts)) this.#columns.set(texts, new Map(texts.map(typed)));
    return this.#columns.get(texts) as FolderColumns;
  }
}

const incomparable = (folderName: string) =>
  invalid(
    `The option where can't compare the folder ${folderName} with its condition. Give it strings that are spelt as the folders are.`,
  );
