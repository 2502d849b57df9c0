import type { CsvHints, CsvSettings } from '../../protocol/files.js';
import type { InputFile } from '../input-file.js';
import { withTextFile } from '../text/text-file.js';
import { findLayout } from './layout.js';
import { schemaColumns } from './rows.js';
import { provenStyles, sole } from './values.js';

/** What some files of an input prove, for those whose own first rows don't. A fault is left for the task that meets it. */
export async function surveyCsv(files: InputFile[], settings: CsvSettings): Promise<CsvHints> {
  const looks = await Promise.all(files.map(file => lookAt(file, settings).catch(() => undefined)));
  const found = looks.filter(look => look !== undefined);
  const first = found.find(({ header }) => header);
  const delimiters = found.flatMap(({ delimiter }) => delimiter ?? []);
  // Files with different delimiters come from different programs, and prove nothing of each other.
  const alike = new Set(delimiters).size > 1 ? [] : found;
  return {
    delimiter: sole(delimiters),
    decimal: sole(alike.flatMap(({ marks }) => marks)),
    dateOrder: sole(alike.flatMap(({ orders }) => orders)),
    first: first && { name: first.name, header: first.header as string[] },
  };
}

async function lookAt(file: InputFile, settings: CsvSettings) {
  const layouts = withTextFile(file, { start: 0, end: 1 }, settings, async function* (text) {
    yield await findLayout(text, settings);
  });
  for await (const layout of layouts) {
    if (!layout) break;
    const { header, dialect, width } = layout;
    const styles = provenStyles(schemaColumns(header, layout, settings));
    return { name: file.name, header, delimiter: width > 1 ? dialect.delimiter : undefined, ...styles };
  }
  return undefined;
}
