import { textOf } from '../../../core/class-name.js';
import { type FunctionInternals, inspectFunction, lookUp } from '../../../core/sharing/inspector.js';
import { EditedText, insertion } from '../../syntax/edits.js';
import { type FunctionSyntax, functionSyntax } from '../../syntax/function-syntax.js';
import type { LoweredMembers } from '../../syntax/lowered-members.js';
import type { Declaration } from '../../syntax/script-syntax.js';
import { isDriverCode } from './driver-code.js';
import { evaluateAtEntry } from './entry-pause.js';
import { methodsOf, prototypeOfClass } from './members.js';
import { type Script, scriptById } from './scripts.js';

export type Location = NonNullable<FunctionInternals['location']>;

/** What is asked never changes: an arrow's `this`, a function's own name, a variable's setter. */
const evaluated = new WeakMap<object, Map<string, { value: unknown } | undefined>>();
let libraryScriptId: string | undefined;

/** One function as of now: its text, its file and its variables. Whatever needs the debugger is read on demand. */
export class FunctionSource {
  text: string;
  readonly internals: FunctionInternals;
  #start: number | undefined;

  constructor(readonly fn: object) {
    this.text = textOf(fn);
    this.internals = inspectFunction(fn);
  }

  /** `undefined` for native and bound functions. */
  get syntax(): FunctionSyntax | undefined {
    return this.internals.location && functionSyntax(this.text);
  }

  /** Its syntax as it travels: a class takes along the members that a compiler moved out of it. */
  get movableSyntax(): FunctionSyntax {
    const { expansion } = this;
    return ((expansion && functionSyntax(expansion.text)) ?? this.syntax) as FunctionSyntax;
  }

  get loweredMembers(): LoweredMembers | undefined {
    return this.syntax?.form === 'class' ? this.script?.syntax.loweredMembers(this.start) : undefined;
  }

  /** That class's text, from which offsets lead back to the script's. */
  get expansion(): EditedText | undefined {
    const fields = this.loweredMembers;
    if (!fields) return undefined;
    const original = this.script?.source.slice(this.start, fields.end) as string;
    const opening = { start: this.text.length - 1, end: fields.start - this.start, text: ';static {' };
    return new EditedText(original, [opening, insertion(original.length, '}}')]);
  }

  /** One of this library's own callbacks. */
  get isLibrary(): boolean {
    libraryScriptId ??= inspectFunction(inspectFunction).location?.scriptId;
    return this.internals.location?.scriptId === libraryScriptId;
  }

  get isNodeInternal(): boolean {
    return !this.isLibrary && this.#anyScript?.url.startsWith('node:') === true;
  }

  /** `undefined` where the function's text says enough, since all its variables are copied: the library's and Node's. */
  get script(): Script | undefined {
    return this.isLibrary || this.isNodeInternal ? undefined : this.#anyScript;
  }

  /** Its file, if that is a module and not driver code. */
  get moduleFile(): string | undefined {
    const file = this.script?.file;
    return file && !isDriverCode(file) ? file : undefined;
  }

  /** Where its text starts in its script. */
  get start(): number {
    this.#start ??= this.script?.offsetOf(this.text, this.internals.location as Location) ?? 0;
    return this.#start;
  }

  get isStrict(): boolean {
    // Evaluated text may be strict through the code that evaluated it. Only a sloppy function tells its caller.
    if (!this.script?.file && /^function\b\s*[^\s*]/.test(this.text)) return !tellsCaller(this.fn);
    return this.script?.syntax.surroundings(this.start, this.start + this.text.length).isStrict ?? true;
  }

  get isTopLevel(): boolean {
    return this.script?.syntax.surroundings(this.start, this.start + this.text.length).isTopLevel ?? false;
  }

  /** The variable of its module that declares it. */
  get topLevelName(): string | undefined {
    const name = this.script?.syntax.topLevelNameOf(this.start);
    if (!name || !this.script?.isWrittenOnDisk(name)) return undefined;
    const held = this.lookUp(name);
    return !held || held.value === this.fn ? name : undefined;
  }

  /** Written with `class`, or in the older style. */
  get isClass(): boolean {
    if (this.syntax?.form !== 'function') return this.syntax?.form === 'class';
    const prototype = prototypeOfClass(this.fn);
    if (!prototype) return false;
    const isCustomised = Reflect.ownKeys(prototype).length > 1 || Object.getPrototypeOf(prototype) !== Object.prototype;
    return isCustomised || this.syntax.usesThis || /^function\s+\p{Lu}/u.test(this.text);
  }

  /** The value of a variable around the function. Globals are not among them. */
  lookUp(name: string): { value: unknown } | undefined {
    return lookUp(this.internals, name);
  }

  /** The value of an expression about one of its variables, which the function must be paused for. */
  evaluateAbout(name: string, expression: string): { value: unknown } | undefined {
    const known = evaluated.get(this.fn) ?? new Map<string, { value: unknown } | undefined>();
    evaluated.set(this.fn, known);
    if (!known.has(expression)) {
      // A constructor runs field initialisers before it can be paused, so a class is entered through a method.
      const entry = this.syntax?.form === 'class' ? this.#methodUsing(name) : this.fn;
      known.set(expression, entry && evaluateAtEntry(entry, expression));
    }
    return known.get(expression);
  }

  /** `offset` is into the function's text. */
  declarationAt(offset: number): Declaration | undefined {
    return this.script?.syntax.declarationAt(this.start + (this.expansion?.originalOffset(offset) ?? offset));
  }

  /** Its module's top-level variables, as far as the engine has kept them. */
  moduleVariables(): [name: string, value: unknown][] {
    const { script } = this;
    const found = new Map<string, unknown>();
    // Innermost first, so that the top level has the last word on a name.
    for (const variables of this.internals.scopes) {
      for (const name of Object.keys(variables)) {
        const declaration = script?.syntax.topLevelDeclaration(name);
        const isOwn = declaration?.isCaptured && !declaration.import;
        if (isOwn && script?.isWrittenOnDisk(name)) found.set(name, variables[name]);
      }
    }
    return [...found];
  }

  /** Those that are never reassigned. */
  moduleConstants(): [name: string, value: unknown][] {
    return this.moduleVariables().filter(([name]) => !this.script?.syntax.topLevelDeclaration(name)?.isReassigned);
  }

  #methodUsing(name: string): object | undefined {
    const methods = [this.fn, prototypeOfClass(this.fn) ?? {}].flatMap(holder => [...methodsOf(holder)]);
    return methods.find(({ method }) => {
      const { syntax } = new FunctionSource(method);
      return (
        syntax?.form === 'method' && this.text.includes(syntax.text) && syntax.free.some(free => free.name === name)
      );
    })?.method;
  }

  get #anyScript(): Script | undefined {
    return this.internals.location && scriptById(this.internals.location.scriptId);
  }
}

function tellsCaller(fn: object): boolean {
  try {
    return Reflect.get(fn, 'caller') !== undefined;
  } catch {
    return false;
  }
}
