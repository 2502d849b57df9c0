import type { AnyNode, Identifier } from 'acorn';
import type { Reference } from 'eslint-scope';
import { isStandardGlobal } from '../closure/homes/built-ins.js';
import { FunctionSource } from '../closure/homes/function-source.js';
import type { Snapshot } from '../shipping/shipper.js';
import type { FunctionTree } from '../syntax/function-syntax.js';
import { identifierOf, keyOf, type Tree } from '../syntax/tree.js';

/** Says which functions travel as text, and which an executor finds in a module. */
export type Capture = Pick<Snapshot, 'copies' | 'exportNameOf'>;

/** A value that a name in a callback is sure to have on the executors too. */
interface OuterValue {
  value: unknown;
}

/** The callbacks of one capture, and the functions that they call. */
export class FunctionTexts {
  readonly #known = new Map<unknown, FunctionText | undefined>();

  constructor(
    readonly snapshot: Capture | undefined,
    public stepsLeft: number,
  ) {}

  /** Nothing if it is no function whose text says what it does. */
  of(fn: unknown): FunctionText | undefined {
    if (typeof fn === 'function' && !this.#known.has(fn)) {
      const source = new FunctionSource(fn);
      const { syntax } = source;
      const isPlain = syntax && !syntax.obstacle && this.#isSameOnExecutors(source);
      const text = isPlain && syntax.parsed && new FunctionText(this, source, syntax.parsed.tree, syntax.parsed.root);
      this.#known.set(fn, text && !text.hidesVariables ? text : undefined);
    }
    return this.#known.get(fn);
  }

  /** An executor finds a module's function by name, and the module may put another function under that name there. */
  #isSameOnExecutors({ fn, script, start, topLevelName }: FunctionSource): boolean {
    if (this.snapshot?.copies(fn)) return true;
    const name = this.snapshot?.exportNameOf(fn) ?? topLevelName;
    return name !== undefined && script?.syntax.isConstantFunction(name, start) === true;
  }
}

/** One function's syntax, and what its outer names stand for. */
export class FunctionText {
  readonly references: Map<AnyNode, Reference>;
  /** Whether it can reach variables without naming them. */
  readonly hidesVariables: boolean;

  constructor(
    readonly all: FunctionTexts,
    readonly source: FunctionSource,
    readonly tree: Tree,
    readonly root: FunctionTree,
  ) {
    const { scopes } = tree.scopes;
    const references = scopes.flatMap(scope => scope.references);
    this.references = new Map(references.map(reference => [identifierOf(reference), reference]));
    this.hidesVariables =
      references.some(({ identifier }) => identifier.name === 'arguments') ||
      scopes.some(({ type }) => type === 'with');
  }

  /** Whether a name is declared outside the function. Its own name counts, since that may have been reassigned. */
  isOuter(name: AnyNode): boolean {
    const variable = this.references.get(name)?.resolved;
    return !variable || variable.identifiers[0] === this.root.id;
  }

  isStandardGlobal(name: Identifier): boolean {
    return this.isOuter(name) && !this.source.lookUp(name.name) && isStandardGlobal(name.name);
  }

  /**
   * Of an outer name, or of an export that a compiler has turned into `(0, module.name)`. A copied variable that is
   * reassigned somewhere counts only for a caller who checks that no code of the task does that.
   */
  valueOf(node: AnyNode, isNeverWritten = false): OuterValue | undefined {
    if (node.type === 'SequenceExpression') return this.valueOf(node.expressions[node.expressions.length - 1]);
    const name = node.type === 'MemberExpression' ? node.object : node;
    if (name.type !== 'Identifier' || !this.isOuter(name)) return undefined;
    const { source } = this;
    const held = source.lookUp(name.name);
    const offset = name.start - this.tree.text.indexOf(source.text);
    const declaration = held && source.declarationAt(offset);
    if (!held || !declaration?.isCaptured || declaration.isFunctionName) return undefined;
    const isCopied = !(declaration.isTopLevel && source.moduleFile) && this.all.snapshot?.copies(source.fn);
    if (declaration.isReassigned) return isNeverWritten && isCopied && name === node ? held : undefined;
    const { import: imported } = declaration;
    if (name !== node) {
      const key = keyOf(node);
      const isModule = source.script?.syntax.specifierAt(source.start + offset) && !imported?.exportName;
      return isModule && key !== undefined ? this.#ofModule(Object(held.value)[key], key) : undefined;
    }
    if (imported) return this.#ofModule(held.value, imported.exportName ?? '');
    return isCopied || declaration.literal ? held : this.#ofModule(held.value, name.name);
  }

  /** An executor evaluates a module for itself. Only a function that is written under this very name must be the same. */
  #ofModule(value: unknown, name: string): OuterValue | undefined {
    const source = this.all.of(value)?.source;
    return source?.script?.syntax.isConstantFunction(name, source.start) ? { value } : undefined;
  }
}
