// What keeps its state inside the engine or Node can't be copied, but some of it can be made again from what it shows.
import { isDeepStrictEqual, promisify } from 'node:util';
import type { GraphNode, ObjectNode } from '../../../core/protocol/code.js';
import { liveInstances } from '../../../core/sharing/inspector.js';
import { FunctionSource } from '../homes/function-source.js';
import { chainOf } from '../homes/members.js';
import type { Visit, Walk } from './walk.js';

type Options = Record<string, unknown>;
type Formatter = { resolvedOptions(): Options; format?(value: unknown): string };
type FormatterClass = { new (locale: string, options: Options): Formatter; prototype: Formatter };

const DATES = [Date.UTC(2021, 0, 3, 0, 4, 5, 6), Date.UTC(2024, 8, 28, 12, 34, 56), Date.UTC(1999, 4, 9, 21)];
const NUMBERS = [0, 1.5, -2.25, 0.001234, 12.345, 1234.5678, 98_765_432.1];
/** `resolvedOptions()` tells the pattern that was picked, and asking for that may pick another. */
const WIDTHS = {
  month: ['numeric', '2-digit', 'long', 'short', 'narrow'],
  day: ['numeric', '2-digit'],
  hour: ['numeric', '2-digit'],
  weekday: ['long', 'short'],
  era: [undefined],
};

/** How to construct an equal `Intl` object or text codec; `undefined` for any other, or if none proves equal. */
export function remadeObject(walk: Walk, visit: Visit): ObjectNode['made'] {
  const object = visit.value as object;
  const chain = [...chainOf(object)];
  const isA = (Class: { prototype: object }) => chain.includes(Class.prototype);
  const made = (Class: object, first?: unknown, options?: Options) => {
    return { by: walk.slot(Class, visit), arguments: first === undefined ? [] : [String(first)], options };
  };
  if (isA(TextEncoder)) return made(TextEncoder);
  if (isA(TextDecoder)) {
    const [encoding, fatal, ignoreBOM] = ['encoding', 'fatal', 'ignoreBOM'].map(name =>
      Reflect.get(TextDecoder.prototype, name, object),
    );
    return made(TextDecoder, encoding, { fatal, ignoreBOM });
  }
  if (isA(Intl.Locale)) return made(Intl.Locale, Intl.Locale.prototype.toString.call(object));
  const Class = Object.getOwnPropertyNames(Intl)
    .map(name => Reflect.get(Intl, name) as FormatterClass)
    .find(each => each.prototype && isA(each));
  if (!Class) return undefined;
  const { locale, pluralCategories: _, ...resolved } = Class.prototype.resolvedOptions.call(object);
  const expected = behaviourOf(Class, object);
  for (const options of variantsOf(resolved)) {
    try {
      if (isDeepStrictEqual(behaviourOf(Class, new Class(locale as string, options)), expected))
        return made(Class, locale, options);
    } catch {
      // Not every resolved option can be asked for.
    }
  }
  return undefined;
}

function behaviourOf({ prototype }: FormatterClass, object: object): unknown {
  const samples =
    prototype === (Intl.DateTimeFormat.prototype as object)
      ? DATES
      : prototype === (Intl.NumberFormat.prototype as object)
        ? NUMBERS
        : [];
  return [
    prototype.resolvedOptions.call(object),
    samples.map(sample => Reflect.get(prototype, 'format', object)?.(sample)),
  ];
}

function variantsOf(resolved: Options): Options[] {
  const without = (...names: string[]) =>
    Object.fromEntries(Object.entries(resolved).filter(([name]) => !names.includes(name)));
  const digits = Object.keys(resolved).filter(name => /(?:Fraction|Significant)Digits$|^roundingPriority$/.test(name));
  let variants = [without('hour12'), without('hourCycle'), without('hour12', 'hourCycle', ...digits)];
  for (const [name, widths] of Object.entries(WIDTHS)) {
    if (name in resolved)
      variants = [...variants, ...widths.flatMap(width => variants.map(each => ({ ...each, [name]: width })))];
  }
  return variants;
}

const BOUND_GETTERS = [
  ['Collator', 'compare', 2],
  ['NumberFormat', 'format', 1],
  ['DateTimeFormat', 'format', 1],
] as const;

/** The call that made a function of Node's or of the engine's: `promisify(original)`, `collator.compare`. */
export function remadeFunction(walk: Walk, visit: Visit, source: FunctionSource): GraphNode | undefined {
  const call = source.syntax ? (source.isNodeInternal ? utilCall(source) : undefined) : intlCall(source.fn);
  if (!call) return undefined;
  const [fn, ...values] = call;
  return { kind: 'called', fn: walk.slot(fn, visit), arguments: values.map(value => walk.slot(value, visit)) };
}

function utilCall(source: FunctionSource): unknown[] | undefined {
  const util = process.getBuiltinModule('node:util');
  const held = (name: string, around = source) => around.lookUp(name)?.value;
  const original = held('original') ?? held('orig');
  if (original && Object.getOwnPropertyDescriptor(source.fn, promisify.custom)?.value === source.fn)
    return [util.promisify, original];
  if (original && source.text.startsWith('function callbackified(')) return [util.callbackify, original];
  if (source.text.startsWith('function deprecated(')) {
    const emitter = held('emitDeprecationWarning');
    const around = typeof emitter === 'function' ? new FunctionSource(emitter) : source;
    return [util.deprecate, held('fn'), held('msg', around), held('code', around)];
  }
  const isLogger = Object.hasOwn(source.fn, 'enabled') && typeof held('set') === 'string';
  return isLogger ? [util.debuglog, held('set')] : undefined;
}

const owners = new WeakMap<object, unknown[] | undefined>();

/** Such a function doesn't show its object, so this searches the heap. */
function intlCall(fn: object): unknown[] | undefined {
  const own = (key: string): unknown => Object.getOwnPropertyDescriptor(fn, key)?.value;
  for (const [name, key, length] of owners.has(fn) || own('name') !== '' ? [] : BOUND_GETTERS) {
    if (own('length') !== length) continue;
    const { prototype } = Intl[name];
    const owner = liveInstances(prototype).find(each => {
      try {
        return Reflect.get(prototype, key, each) === fn;
      } catch {
        return false;
      }
    });
    owners.set(fn, owner && [Reflect.get, prototype, key, owner]);
    if (owner) break;
  }
  return owners.get(fn);
}
