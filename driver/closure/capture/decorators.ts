// A decorator of a script's class may have told a package about it, and the executor's copy of that package hasn't heard.

import type { AnyNode } from 'acorn';
import type { Variable } from 'eslint-scope';
import { textOf } from '../../../core/class-name.js';
import { liveFunctions } from '../../../core/sharing/inspector.js';
import { type Decoration, redeclaration, variablesOfClass } from '../../syntax/decorations.js';
import { type FunctionSyntax, functionSyntax } from '../../syntax/function-syntax.js';
import type { Declaration, ScriptSyntax } from '../../syntax/script-syntax.js';
import { FunctionSource } from '../homes/function-source.js';
import { prototypeOfClass } from '../homes/members.js';
import { withoutViteUrl } from '../tools/vitest.js';
import { captureVariables } from './variables.js';
import type { Visit, Walk } from './walk.js';

/** A function that was never written, put together from pieces of a class's script. It sees what the class sees. */
class PiecedSource extends FunctionSource {
  override text = '';
  readonly #origins: { at: number; start: number }[] = [];
  /** The classes that only decorators name. */
  readonly classes = new Map<string, object>();

  constructor(readonly owner: FunctionSource) {
    super(owner.fn);
  }

  add(...pieces: (string | AnyNode)[]): void {
    for (const piece of pieces) {
      if (typeof piece !== 'string') this.#origins.push({ at: this.text.length, start: piece.start });
      this.text += typeof piece === 'string' ? piece : this.script?.source.slice(piece.start, piece.end);
    }
  }

  override get start(): number {
    return this.owner.start;
  }

  override declarationAt(offset: number): Declaration | undefined {
    const { at, start } = this.#origins.findLast(origin => origin.at <= offset) ?? { at: 0, start: 0 };
    const declaration = this.script?.syntax.declarationAt(start + offset - at);
    const specifier =
      declaration?.import || declaration?.isCaptured ? undefined : this.script?.syntax.specifierAt(start + offset - at);
    if (declaration && specifier)
      return { ...declaration, import: { specifier: withoutViteUrl(specifier), kind: 'import', view: 'interop' } };
    const name = /^[\p{ID_Continue}$]+/u.exec(this.text.slice(offset))?.[0] ?? '';
    return declaration && this.classes.has(name)
      ? { ...declaration, isCaptured: true, isReassigned: false }
      : declaration;
  }

  override lookUp(name: string): { value: unknown } | undefined {
    return this.classes.has(name) ? { value: this.classes.get(name) } : super.lookUp(name);
  }
}

/**
 * Has an executor apply these decorators to its copy of a class, each once. Gives the name of a variable that stands in
 * the way, if there is one.
 */
export function captureDecorations(walk: Walk, visit: Visit, decorations: readonly Decoration[]): string | undefined {
  const owner = walk.sourceOf(visit.value as object);
  const script = owner.script?.syntax as ScriptSyntax;
  const source = new PiecedSource(owner);
  const needed = decorations.flatMap(({ call, decorator, metadata }) => [
    ...(metadata ?? [decorator]),
    ...call.arguments.slice(1, 3),
  ]);
  const declared: AnyNode[] = [];
  const met = new Set<Variable>();
  for (const piece of needed) {
    for (const { name, node, variable } of script.namesIn(piece)) {
      const declaration = script.declarationAt(node.start);
      const isOutside = declaration && (declaration.offset < piece.start || declaration.offset >= piece.end);
      if (!variable || !isOutside || met.size === met.add(variable).size || script.specifierAt(node.start)) continue;
      const Class = classOf(owner, script, variable, declaration);
      if (Class) source.classes.set(name, Class);
      if (Class || (declaration.isCaptured && owner.lookUp(name))) continue;
      const pieces = redeclaration(script, variable);
      if (!pieces) return name;
      declared.push(...pieces);
      needed.push(...pieces);
    }
  }

  source.add('__rddIsNew => {\n');
  for (const piece of declared.sort((a, b) => a.start - b.start))
    source.add(piece.type === 'VariableDeclarator' ? 'var ' : '', piece, ';\n');
  // What a decorator returns is in the copy of the class already.
  for (const { call, decorator, metadata } of decorations) {
    const [, target, key] = call.arguments;
    source.add(`if (__rddIsNew(${decorator.start})) (`);
    source.add(
      ...(metadata ? ['Reflect.metadata?.(', metadata[0], ', ', metadata[1], ')'] : [decorator]),
      ')?.(',
      target,
    );
    if (key) source.add(', ', key, ', Object.getOwnPropertyDescriptor(', target, ', ', key, ')');
    source.add(');\n');
  }
  source.add('}');

  const syntax = functionSyntax(source.text) as FunctionSyntax;
  const { variables, edits } = captureVariables(walk, visit, source, syntax);
  const node = { kind: 'function' as const, template: 0, name: 'decorators', length: 1, variables: [], properties: [] };
  const apply = walk.add(node);
  walk.functions.push({
    visit: { ...visit, index: apply.ref },
    node,
    source,
    syntax,
    isStrict: owner.isStrict,
    variables,
    edits,
  });
  walk.setup.push(walk.add({ kind: 'decorated', class: walk.slot(owner.fn, visit), apply }));
  return undefined;
}

/** The class in a variable, if that is the decorated one, or one whose variable the engine has dropped. */
function classOf(
  owner: FunctionSource,
  script: ScriptSyntax,
  variable: Variable,
  { isCaptured }: Declaration,
): object | undefined {
  const definition = script.classes.find(each => variablesOfClass(script, each).includes(variable));
  if (!definition) return undefined;
  if (definition.start === owner.start) return owner.fn;
  if (isCaptured) return undefined;
  const text = script.tree.textOf(definition);
  const found = liveFunctions().filter(
    fn => textOf(fn) === text && prototypeOfClass(fn) && new FunctionSource(fn).script === owner.script,
  );
  return found.length === 1 ? found[0] : undefined;
}
