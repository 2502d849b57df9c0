import type { AnyNode, CallExpression, Identifier, Program } from 'acorn';
import type { Reference, Scope, ScopeManager } from 'eslint-scope';
import type { Edit } from './edits.js';

/** One mention of a variable. */
export interface Use {
  start: number;
  end: number;
  name: string;
  isWrite: boolean;
  /** `{ name }` */
  isShorthand: boolean;
  /** `new name.Part()` */
  isConstructed: boolean;
}

/** A parsed text, with its scopes. */
export class Tree {
  readonly program: Program;
  #scopes: ScopeManager | undefined;
  readonly #parents = new Map<AnyNode, AnyNode>();

  /** @throws SyntaxError */
  constructor(
    readonly text: string,
    readonly sourceType: 'module' | 'commonjs',
  ) {
    const { parse } = require('acorn') as typeof import('acorn');
    // A function is also parsed alone, away from the class or module that makes these legal.
    this.program = parse(text, {
      ecmaVersion: 'latest',
      sourceType,
      ranges: true,
      allowImportExportEverywhere: true,
      allowSuperOutsideMethod: true,
      checkPrivateFields: false,
    });
    const pending: AnyNode[] = [this.program];
    for (const node of pending) {
      for (const part of Object.values(node)) {
        for (const child of Array.isArray(part) ? part : [part]) {
          if (typeof child?.type !== 'string') continue;
          this.#parents.set(child, node);
          pending.push(child);
        }
      }
    }
  }

  get scopes(): ScopeManager {
    if (this.#scopes) return this.#scopes;
    const { analyze } = require('eslint-scope') as typeof import('eslint-scope');
    const options = { ecmaVersion: 2026, ignoreEval: true, optimistic: true, fallback: 'iteration' as const };
    this.#scopes = analyze(this.program as never, { ...options, sourceType: this.sourceType });
    return this.#scopes;
  }

  /** The scope of the top-level variables. */
  get top(): Scope {
    return this.scopes.scopes[1];
  }

  /** Every node but the program. */
  nodes(): Iterable<AnyNode> {
    return this.#parents.keys();
  }

  textOf({ start, end }: AnyNode): string {
    return this.text.slice(start, end);
  }

  /** A node's text for a message: on one short line, and without its strings, which may be secret. */
  outlineOf(node: AnyNode, maxChars: number): string {
    const text = this.textOf(node)
      .split(/['"`/]/, 1)[0]
      .replace(/\s+/g, ' ')
      .slice(0, maxChars);
    return text.length < this.textOf(node).replace(/\s+/g, ' ').length ? `${text}…` : text;
  }

  parentOf(node: AnyNode): AnyNode | undefined {
    return this.#parents.get(node);
  }

  /** The nearest node around this one that passes the test, which also gets the child that leads to it. */
  closest(node: AnyNode, test: (ancestor: AnyNode, child: AnyNode) => boolean): AnyNode | undefined {
    for (let child = node, parent = this.parentOf(node); parent; child = parent, parent = this.parentOf(parent)) {
      if (test(parent, child)) return parent;
    }
    return undefined;
  }

  useOf(reference: Reference): Use {
    const node = identifierOf(reference);
    const parent = this.parentOf(node);
    const holder = parent?.type === 'AssignmentPattern' && parent.left === node ? this.parentOf(parent) : parent;
    const user = this.closest(node, ancestor => ancestor.start !== node.start || ancestor.type === 'CallExpression');
    return {
      start: node.start,
      end: node.end,
      name: node.name,
      isWrite: reference.isWrite(),
      isShorthand: holder?.type === 'Property' && holder.shorthand,
      isConstructed: user?.type === 'NewExpression' && user.callee.start <= node.start && node.end <= user.callee.end,
    };
  }
}

/** The scope analyser's types don't know of offsets. */
export function identifierOf(reference: Reference): Identifier {
  return reference.identifier as Identifier;
}

/** Puts an expression in the place of a variable. */
export function rewriteUse(use: Use, expression: string): Edit {
  const text = use.isShorthand ? `${use.name}: ${expression}` : use.isConstructed ? `(${expression})` : expression;
  return { start: use.start, end: use.end, text };
}

/** The text of `'text'`, also in backticks. */
export function stringOf(node: AnyNode | undefined): string | undefined {
  if (node?.type === 'Literal' && typeof node.value === 'string') return node.value;
  if (node?.type === 'TemplateLiteral' && node.expressions.length === 0)
    return node.quasis[0].value.cooked ?? undefined;
  return undefined;
}

/** The name in `a.name`, `a['name']`, `{ name: … }` or a class's member, where it is spelled out. */
export function keyOf(node: AnyNode | undefined): string | undefined {
  if (!node || !('computed' in node)) return undefined;
  const key = node.type === 'MemberExpression' ? node.property : node.key;
  return key.type === 'Identifier' && !node.computed ? key.name : stringOf(key);
}

export function isFunction(node: AnyNode): boolean {
  return ['FunctionDeclaration', 'FunctionExpression', 'ArrowFunctionExpression'].includes(node.type);
}

/** A compiler's `__name(fn, 'name')`, which gives the function back. */
export function isNaming(node: AnyNode | undefined): node is CallExpression & { callee: { name: '__name' } } {
  return node?.type === 'CallExpression' && node.callee.type === 'Identifier' && node.callee.name === '__name';
}
