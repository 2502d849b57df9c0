import fc from 'fast-check';

export class Point {
  constructor(x, y) {
    this.x = x;
    this.y = y;
  }
}
export class Tally extends Map {}
export class Path extends Array {}
export class ParseError extends SyntaxError {}

const define = (object, key, value) =>
  Object.defineProperty(object, key, { value, enumerable: true, writable: true, configurable: true });
const withFields = (object, fields) => fields.reduce((all, [key, value]) => define(all, key, value), object);

const codeUnit = fc.oneof(fc.nat(0xff), fc.nat(0xffff), fc.integer({ min: 0xd800, max: 0xdfff }));
const text = fc.oneof(
  fc.string(),
  fc.string({ maxLength: 300, size: 'max' }),
  fc.string({ unit: 'binary', maxLength: 40, size: 'max' }),
  fc.array(codeUnit).map(codes => String.fromCharCode(...codes)),
);
const fieldName = fc.oneof(fc.constantFrom('a', 'b', '0', '', '__proto__', 'toString', Symbol.for('s')), text);
const primitive = fc.oneof(
  text,
  fc.integer(),
  fc.integer({ min: -2, max: 70_000 }),
  fc.double(),
  fc.bigInt(),
  fc.constantFrom(undefined, null, true, false, -0, 95, 96, 65_535, 65_536, 2 ** 31, Symbol.for('x'), Symbol.iterator),
);
const leaf = fc.oneof(
  fc.date({ noInvalidDate: true }),
  fc.array(fc.double()),
  fc.uint8Array({ maxLength: 80, size: 'max' }).map(bytes => Buffer.from(bytes)),
  fc.uint8Array().map(bytes => new DataView(bytes.buffer)),
  fc.uint8Array().map(bytes => bytes.buffer),
  fc.int16Array().map(array => array.subarray(1)),
  fc.float64Array(),
  fc.bigInt64Array(),
  fc.oneof(text, fc.double(), fc.boolean(), fc.bigInt()).map(Object),
  fc.constantFrom('', 'gi', 'su', 'dy').map(flags => new RegExp('a/(?<b>.)\n', flags)),
);

/** Trees of every type that a record may hold. */
export const anyValue = fc.letrec(tie => {
  const child = tie('value');
  const children = fc.array(child, { maxLength: 4 });
  const entries = fc.array(fc.tuple(child, child), { maxLength: 3 });
  const fields = fc.array(fc.tuple(fieldName, child), { maxLength: 4 });
  return {
    value: fc.oneof(
      { maxDepth: 3 },
      primitive,
      primitive,
      leaf,
      children,
      fc.sparseArray(child, { maxLength: 9, maxNumElements: 3 }),
      fields.map(list => withFields({}, list)),
      fields.map(list => withFields(Object.create(null), list)),
      fc.tuple(children, fields).map(([items, list]) => withFields([...items], list)),
      fc.tuple(child, child).map(([x, y]) => new Point(x, y)),
      entries.map(list => new Map(list)),
      fc.tuple(entries, fields).map(([list, own]) => withFields(new Tally(list), own)),
      children.map(items => new Set(items)),
      children.map(items => Path.from(items)),
      fc
        .tuple(fc.constantFrom(Error, RangeError, ParseError), text, child)
        .map(([Class, message, cause]) => new Class(message, { cause })),
    ),
  };
}).value;

const NODE_MAKERS = [
  () => ({}),
  () => [],
  () => new Map(),
  () => new Set(),
  () => new Point(),
  () => new Error('node'),
];

function link(from, to, name) {
  if (from instanceof Map) from.set(to, from);
  else if (from instanceof Set) from.add(to);
  else if (Array.isArray(from)) from.push(to);
  else from[name] = to;
}

/** Containers that point at each other in any way: cycles, diamonds and chains. */
export const anyGraph = fc
  .tuple(
    fc.array(fc.constantFrom(...NODE_MAKERS), { minLength: 1, maxLength: 120, size: 'max' }),
    fc.array(fc.tuple(fc.nat(), fc.nat()), { maxLength: 60, size: 'max' }),
    fc.boolean(),
  )
  .map(([makers, edges, isChained]) => {
    const nodes = makers.map(make => make());
    if (isChained) for (let i = 1; i < nodes.length; i++) link(nodes[i - 1], nodes[i], 'next');
    for (const [i, [from, to]] of edges.entries())
      link(nodes[from % nodes.length], nodes[to % nodes.length], `e${i % 3}`);
    return isChained ? nodes[0] : nodes;
  });

const isObject = value => typeof value === 'object' && value !== null;

function innerState(object) {
  if (object instanceof Map || object instanceof Set) return [...object.entries()].flat();
  if (ArrayBuffer.isView(object)) return [...new Uint8Array(object.buffer, object.byteOffset, object.byteLength)];
  if (object instanceof ArrayBuffer) return [...new Uint8Array(object)];
  if (object instanceof RegExp || object instanceof URL || object instanceof URLSearchParams) return [String(object)];
  return [Date, Number, String, Boolean, BigInt, Symbol].some(Class => object instanceof Class)
    ? [object.valueOf()]
    : [];
}

/**
 * Lists all that a copy must keep: classes, properties in order, inner state, and which references are one object.
 * Deep equality would overlook the order and the sharing.
 */
export function outline(root) {
  const numbers = new Map();
  const show = value => {
    if (!isObject(value)) return Object.is(value, -0) ? '-0' : `${typeof value} ${String(value)}`;
    if (!numbers.has(value)) numbers.set(value, numbers.size);
    return `#${numbers.get(value)}`;
  };
  const lines = [show(root)];
  for (const object of numbers.keys()) {
    const properties = Reflect.ownKeys(object).map(key => {
      const isListed = Object.prototype.propertyIsEnumerable.call(object, key);
      return `${show(key)}${isListed ? ':' : ' hidden:'} ${show(object[key])}`;
    });
    const name = Object.getPrototypeOf(object)?.constructor.name;
    lines.push(`${show(object)} ${name} {${properties.join(', ')}} [${innerState(object).map(show).join(', ')}]`);
  }
  return lines;
}
