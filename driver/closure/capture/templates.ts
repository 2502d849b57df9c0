import type { Template } from '../../../core/protocol/code.js';
import { contentHash } from '../../../core/sharing/content-hash.js';
import { EditedText, insertion } from '../../syntax/edits.js';
import { rewriteUse } from '../../syntax/tree.js';
import type { Location } from '../homes/function-source.js';
import type { CapturedFunction } from './functions.js';
import type { CapturedVariable } from './variables.js';

/** What leads from a template's text back to the function's. */
export interface TemplateOrigin {
  /** The first is the template; each one's original is the next one's text, and the last one's starts at `text`. */
  steps: EditedText[];
  text: string;
  location: Location;
}

const templates = new Map<string, Template>();
const origins = new Map<string, TemplateOrigin>();

/** The function's text, with its free names declared around it as ordinary variables. */
export function templateOf({ source, syntax, isStrict, variables, edits, node }: CapturedFunction): Template {
  const location = source.internals.location as Location;
  const shape = variables.map(({ free, isCell }) => (isCell ? `*${free.name}` : free.name));
  const place = [location.scriptId, location.line, location.column, syntax.text, isStrict, ...shape].join();
  let template = templates.get(place);
  if (template) return template;

  const names = variables.map(localName);
  const setters = names.map(name => `__rddValue => [${name}, ${name} = __rddValue][0]`);
  const [open, close] = node.isMethod ? ['{', '}'] : ['(', ')'];
  const declared = [...names, ...(source.loweredMembers?.variables ?? [])];
  const head = `${isStrict ? "'use strict'; " : ''}${declared.length > 0 ? `var ${declared.join(', ')}; ` : ''}`;
  const edited = new EditedText(syntax.text, [
    insertion(0, `${head}return [[${setters.join(', ')}], { make() { return ${open}\n`),
    ...edits,
    ...variables.flatMap(variable => variable.free.uses.flatMap(use => rewritten(variable, use))),
    insertion(syntax.text.length, `\n${close} } }]`),
  ]);
  // The place is in the key, so that equal texts have stack traces and type feedback of their own.
  template = { key: contentHash(place + edited.text), source: edited.text };
  templates.set(place, template);
  const { expansion } = source;
  origins.set(template.key, { steps: expansion ? [edited, expansion] : [edited], text: source.text, location });
  return template;
}

export function templateOrigin(key: string): TemplateOrigin | undefined {
  return origins.get(key);
}

function localName({ free }: CapturedVariable): string {
  return free.name === 'arguments' ? '__rddArguments' : free.name;
}

function rewritten(variable: CapturedVariable, use: CapturedVariable['free']['uses'][number]) {
  const name = localName(variable);
  // A read is a call, so that calling the value gives it no `this`.
  if (variable.isCell) return [rewriteUse(use, use.isWrite ? `${name}.value` : `${name}.get()`)];
  return name === use.name ? [] : [rewriteUse(use, name)];
}
