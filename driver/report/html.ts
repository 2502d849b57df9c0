import { inertLine } from '../display/style.js';

/** Markup that this program wrote. Anything else that goes into a page is text. */
export class Html {
  constructor(readonly markup: string) {}
}

export type Content = Html | string | number | false | undefined | readonly Content[];

/** A template whose values are escaped, unless they are markup themselves. */
export function html(parts: TemplateStringsArray, ...values: Content[]): Html {
  return new Html(parts.reduce((markup, part, index) => markup + markupOf(values[index - 1]) + part));
}

function markupOf(content: Content): string {
  if (content instanceof Html) return content.markup;
  if (Array.isArray(content)) return content.map(markupOf).join('');
  if (content === false || content === undefined) return '';
  return inertLine(String(content)).replace(/[&<>"']/g, character => `&#${character.charCodeAt(0)};`);
}

export interface Column<Row> {
  title: string;
  cell(row: Row): Content;
  /** Figures, the default, are set to the right. */
  isText?: boolean;
}

export function table<Row>(rows: readonly Row[], columns: readonly Column<Row>[]): Html {
  const kind = ({ isText }: Column<Row>) => isText && html` class="text"`;
  const head = columns.map(column => html`<th${kind(column)}>${column.title}</th>`);
  const body = rows.map(
    row => html`<tr>${columns.map(column => html`<td${kind(column)}>${column.cell(row)}</td>`)}</tr>`,
  );
  return html`<div class="scroll"><table><thead><tr>${head}</tr></thead><tbody>${body}</tbody></table></div>`;
}
