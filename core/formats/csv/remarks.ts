import type { CsvSettings } from '../../protocol/files.js';
import { unreadable } from '../input-file.js';
import type { TextFile } from '../text/text-file.js';
import { looseName } from './header.js';
import type { Layout } from './layout.js';
import { isSurelyNames, looksLikeData } from './title.js';

const NO_HEADER = 'pass the names, as in { header: [...] }, or { header: false }';

/** Tells the driver what was guessed of a file, and holds its header against that of the input's first file. */
export function remarkOn(file: TextFile, layout: Layout, settings: CsvSettings): void {
  const { name: path } = file;
  const { dialect, dropped, header, sample } = layout;
  if (dropped > 0) {
    const lines = dropped === 1 ? 'a line' : `${dropped} lines`;
    const message = `${path} starts with ${lines} taken for a title or comments, and dropped. To settle that, pass { skipLines: ${layout.linesBefore} } or { comment: '#' }.`;
    file.remark?.({ kind: 'warning', code: 'LINES_DROPPED', message });
  }
  if (settings.hints && settings.header === false && !settings.schema && !settings.delimiter && layout.width > 1) {
    for (const kind of layout.isContested ? (['assumed', 'proven'] as const) : (['proven'] as const))
      file.remark?.({ kind, topic: 'delimiter', value: dialect.delimiter, path });
  }
  if (!header || layout.isDirective || settings.schema) return;
  const { first } = settings.hints ?? {};
  const shared = header.filter(name => first?.header.some(other => looseName(other) === looseName(name)));
  const isData = looksLikeData(header, sample);
  const differs = first !== undefined && 2 * shared.length <= header.length && !isSurelyNames(header, sample);
  const shown = JSON.stringify(header.join(dialect.delimiter).slice(0, 100));
  if (isData && differs && shared.length === 0) {
    throw unreadable(
      path,
      `its first line, ${shown}, looks like data, and is not the header of ${first.name}. If the files have none, ${NO_HEADER}.`,
    );
  }
  if (/^#./.test(header[0]) && sample.length > 1 && isSurelyNames(sample[0], sample.slice(1))) {
    const message = `The header of ${path}, ${shown}, may be a comment. If it is, pass { comment: '#' }.`;
    file.remark?.({ kind: 'warning', code: 'DOUBTFUL_HEADER', message });
  }
  if (!isData && !differs) return;
  const why = isData ? 'looks like data' : `is unlike that of ${first?.name}`;
  const message = `The header of ${path}, ${shown}, ${why}. If it is a row, ${NO_HEADER}.`;
  file.remark?.({ kind: 'warning', code: 'DOUBTFUL_HEADER', message });
}
