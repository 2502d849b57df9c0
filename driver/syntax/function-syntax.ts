import type { AnyNode, ClassExpression, FunctionExpression, Function as FunctionNode, Property } from 'acorn';
import type { Reference } from 'eslint-scope';
import { type Edit, replacement } from './edits.js';
import { privateMemberEdits, privateMembersOf } from './private-members.js';
import { identifierOf, isFunction, keyOf, stringOf, Tree, type Use } from './tree.js';

/** Variables that stand for what a function's text can't say away from its file. */
export const IMPORT_VARIABLE = '__rddImport';
export const META_VARIABLE = '__rddMeta';
export const TARGET_VARIABLE = '__rddNewTarget';
export const PARENT_VARIABLE = '__rddParent';

/** A name that a function uses but doesn't declare. */
export interface FreeName {
  name: string;
  uses: Use[];
  /** The properties that are read from it, if it is used in no other way. */
  members: string[] | undefined;
  /** The strings that it is called with, as `require` is. */
  specifiers: string[];
  /** It is used outside every method, so a class reads it while it is being defined. */
  isEager: boolean;
}

export type FunctionTree = AnyNode & FunctionNode;

/** What a function's text alone says. Offsets are into that text. */
export interface FunctionSyntax {
  text: string;
  form: 'arrow' | 'function' | 'method' | 'class';
  /** Its tree, whose text has a wrapper around the function's. A class has none. */
  parsed?: { tree: Tree; root: FunctionTree };
  free: FreeName[];
  /** What it takes to make the text an expression that stands alone; a method still needs its braces. */
  edits: Edit[];
  /** A `function` that calls itself by name: only its file knows whether that name is a variable. */
  ownName?: FreeName & { declaration: Edit };
  /** Its own `this`, or for an arrow the one around it. */
  usesThis: boolean;
  usesSuper: boolean;
  usesMeta: boolean;
  /** An arrow that uses the `new.target` around it. */
  usesNewTarget: boolean;
  hasParent: boolean;
  /** A class's methods with computed keys, and the variable that stands for each key. */
  computedMethods: { variable: string; text: string; isStatic: boolean }[];
  isStrictSafe: boolean;
  /** The strings passed to `import()`; `undefined` if there is no such call. */
  dynamicImports: string[] | undefined;
  /** A `#name` of a class around it. */
  outerPrivateName?: string;
  /** Those that a class declares. */
  privateMembers: ReturnType<typeof privateMembersOf>;
  /** Syntax that can't be moved at all. */
  obstacle?: string;
  /** A class has code that runs when it is defined. */
  hasInitialisers: boolean;
  /** A class's static fields, declared or assigned in its body; `undefined` stands for a computed one. */
  staticFields: Set<string | undefined>;
}

const WRAPPERS = [
  ['(', '\n)'],
  ['({', '\n})'],
  ['(class{', '\n})'],
];
const MAX_CACHED = 10_000;
const cache = new Map<string, FunctionSyntax | undefined>();

/** `undefined` if the text is no JavaScript, as with native functions. */
export function functionSyntax(text: string): FunctionSyntax | undefined {
  if (!cache.has(text)) {
    if (cache.size >= MAX_CACHED) cache.clear();
    cache.set(text, parseAlone(text));
  }
  return cache.get(text);
}

function parseAlone(text: string): FunctionSyntax | undefined {
  for (const directive of ['"use strict";', '']) {
    for (const [open, close] of WRAPPERS) {
      let tree: Tree;
      try {
        tree = new Tree(directive + open + text + close, 'commonjs');
      } catch (error) {
        if (error instanceof SyntaxError) continue;
        throw error;
      }
      return new Reader(tree, text, directive.length + open.length).read(directive !== '');
    }
  }
  return undefined;
}

class Reader {
  readonly #root: AnyNode;
  /** Code that ran when the function was made, and must not run again: a class's parent, and the keys of methods. */
  readonly #skipped: AnyNode[] = [];
  readonly #method: Property | undefined;

  constructor(
    readonly tree: Tree,
    readonly text: string,
    readonly shift: number,
  ) {
    const whole = [...tree.nodes()].find(node => node.start === shift && node.end === shift + text.length) as AnyNode;
    this.#method = 'key' in whole ? (whole as Property) : undefined;
    this.#root = this.#method?.value ?? whole;
  }

  read(isStrictSafe: boolean): FunctionSyntax {
    const root = this.#root;
    const forms = { ArrowFunctionExpression: 'arrow', ClassExpression: 'class' } as const;
    const syntax: FunctionSyntax = {
      text: this.text,
      form: this.#method ? 'method' : (forms[root.type as keyof typeof forms] ?? 'function'),
      parsed: isFunction(root) ? { tree: this.tree, root: root as FunctionTree } : undefined,
      free: [],
      edits: [],
      usesThis: false,
      usesSuper: false,
      usesMeta: false,
      usesNewTarget: false,
      hasParent: false,
      hasInitialisers: false,
      computedMethods: [],
      privateMembers: [],
      isStrictSafe,
      dynamicImports: undefined,
      staticFields: new Set(),
    };
    if (this.#method) this.#skip(this.#method.key, this.#method.computed ? '0' : 'method', syntax);
    if (root.type === 'ClassExpression') this.#readClassHead(root, syntax);
    for (const node of this.tree.nodes()) if (!this.#isSkipped(node)) this.#note(node, syntax);

    const byName = new Map<string, Reference[]>();
    const outermost = this.tree.top.childScopes[0];
    for (const reference of outermost?.through ?? []) {
      const node = identifierOf(reference);
      if (this.#isSkipped(node) || node.name === 'undefined') continue;
      const references = byName.get(node.name) ?? [];
      references.push(reference);
      byName.set(node.name, references);
    }
    syntax.free = Array.from(byName, ([name, references]) => this.#freeName(name, references));

    const { id } = root as FunctionExpression;
    const recursion = syntax.form === 'function' && id ? outermost.variables[0].references : [];
    if (id && recursion.length > 0) {
      syntax.ownName = { ...this.#freeName(id.name, recursion), declaration: this.#replace(id, '') };
    }
    return syntax;
  }

  #readClassHead(root: ClassExpression, syntax: FunctionSyntax): void {
    const { superClass, body } = root;
    syntax.privateMembers = privateMembersOf(root);
    for (const edit of privateMemberEdits(root)) syntax.edits.push(this.#replace(edit, edit.text));
    syntax.hasParent = Boolean(superClass && superClass.type !== 'Literal');
    if (superClass && syntax.hasParent) this.#skip(superClass, PARENT_VARIABLE, syntax);
    for (const member of body.body) {
      syntax.hasInitialisers ||=
        member.type === 'StaticBlock' || (member.type === 'PropertyDefinition' && member.static);
      if (member.type !== 'MethodDefinition' || !member.computed) continue;
      const variable = `__rddKey${syntax.computedMethods.length}`;
      const text = this.text.slice(member.start - this.shift, member.end - this.shift);
      syntax.computedMethods.push({ variable, text, isStatic: member.static });
      this.#skip(member.key, variable, syntax);
    }
  }

  #skip(node: AnyNode, standIn: string, syntax: FunctionSyntax): void {
    this.#skipped.push(node);
    syntax.edits.push(this.#replace(node, standIn));
  }

  #note(node: AnyNode, syntax: FunctionSyntax): void {
    if (node.type === 'ThisExpression' || node.type === 'Super') {
      if (!this.#isOwn(node)) return;
      syntax.usesThis = true;
      syntax.usesSuper ||= node.type === 'Super';
      const parent = this.tree.parentOf(node);
      const isCalled = parent?.type === 'CallExpression' && parent.callee === node;
      if (node.type === 'Super' && isCalled) syntax.obstacle = 'super()';
      if (syntax.form === 'class') syntax.obstacle = '`this` in a computed key';
    } else if (node.type === 'MetaProperty' && node.meta.name === 'import') {
      syntax.usesMeta = true;
      syntax.edits.push(this.#replace(node, META_VARIABLE));
    } else if (node.type === 'MetaProperty') {
      if (syntax.form !== 'arrow' || !this.#isOwn(node)) return;
      syntax.usesNewTarget = true;
      syntax.edits.push(this.#replace(node, TARGET_VARIABLE));
    } else if (node.type === 'ImportExpression') {
      const specifier = stringOf(node.source);
      syntax.dynamicImports = [...(syntax.dynamicImports ?? []), ...(specifier === undefined ? [] : [specifier])];
      syntax.edits.push(this.#replace({ start: node.start, end: node.start + 'import'.length }, IMPORT_VARIABLE));
    } else if (node.type === 'PrivateIdentifier') {
      const declares = (member: AnyNode) =>
        'key' in member && member.key.type === 'PrivateIdentifier' && member.key.name === node.name;
      const owner = this.tree.closest(node, body => body.type === 'ClassBody' && body.body.some(declares));
      if (!owner) syntax.outerPrivateName = `#${node.name}`;
    } else if (node.type === 'CallExpression' && node.callee.type === 'Identifier' && node.callee.name === 'eval') {
      syntax.obstacle = 'a direct eval()';
    }
    if (syntax.form === 'class') this.#noteStaticField(node, syntax.staticFields);
  }

  #noteStaticField(node: AnyNode, fields: Set<string | undefined>): void {
    const { id, body } = this.#root as ClassExpression;
    const isTheClass = (object: AnyNode | undefined) => {
      if (object?.type === 'Identifier') return object.name === id?.name;
      if (object?.type !== 'ThisExpression') return false;
      const member = this.tree.closest(object, ancestor => this.tree.parentOf(ancestor) === body);
      return member?.type === 'StaticBlock' || (member !== undefined && 'static' in member && member.static);
    };
    if (node.type === 'PropertyDefinition' && node.static && this.tree.parentOf(node) === body) {
      if (node.key.type !== 'PrivateIdentifier') fields.add(keyOf(node));
    } else if (node.type === 'AssignmentExpression' && node.left.type === 'MemberExpression') {
      if (isTheClass(node.left.object) && node.left.property.type !== 'PrivateIdentifier') fields.add(keyOf(node.left));
    } else if (node.type === 'CallExpression' && isTheClass(node.arguments[0])) {
      // A compiler's helper: __publicField(this, 'name', value).
      const name = stringOf(node.arguments[1]);
      if (name !== undefined) fields.add(name);
    }
  }

  #freeName(name: string, references: Reference[]): FreeName {
    const free: FreeName = { name, uses: [], members: [], specifiers: [], isEager: false };
    for (const reference of references) {
      const node = identifierOf(reference);
      const parent = this.tree.parentOf(node);
      const use = this.tree.useOf(reference);
      free.uses.push({ ...use, start: use.start - this.shift, end: use.end - this.shift });

      const member = parent?.type === 'MemberExpression' && parent.object === node ? keyOf(parent) : undefined;
      if (member === undefined) free.members = undefined;
      else free.members?.push(member);
      const specifier = parent?.type === 'CallExpression' && parent.callee === node && stringOf(parent.arguments[0]);
      if (specifier) free.specifiers.push(specifier);
      free.isEager ||= !this.tree.closest(node, isFunction);
    }
    return free;
  }

  /** Whether a `this`, `super` or `new.target` belongs to the function itself, or to what is around it. */
  #isOwn(node: AnyNode): boolean {
    const binder = this.tree.closest(
      node,
      (ancestor, child) =>
        (isFunction(ancestor) && ancestor.type !== 'ArrowFunctionExpression') ||
        ancestor.type === 'StaticBlock' ||
        (ancestor.type === 'PropertyDefinition' && ancestor.value === child),
    );
    return binder === undefined || binder === this.#root;
  }

  #isSkipped(node: AnyNode): boolean {
    return this.#skipped.some(({ start, end }) => node.start >= start && node.end <= end);
  }

  #replace(range: { start: number; end: number }, text: string): Edit {
    return replacement({ start: range.start - this.shift, end: range.end - this.shift }, text);
  }
}
