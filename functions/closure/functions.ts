import { compileFunction } from 'node:vm';
import { CLOSURE_SCRIPT, type FunctionNode, type Template } from '../../core/protocol/code.js';

/** Gives the value that it has replaced. */
export type Setter = (value: unknown) => unknown;

/** Each call gives a new set of variables, and the means to make the function that uses them. */
export type CompiledTemplate = () => [setters: Setter[], maker: { make(): object }];

export interface Made {
  fn: object;
  setters: Setter[];
  /** The object whose prototype the function's `super` reads. */
  home: object;
}

/** A variable that lives outside the function that uses it. */
export class Box {
  value: unknown;

  get(): unknown {
    return this.value;
  }
}

/** The same for a `const` that a function tries to assign to. */
export class ConstantBox {
  constant: unknown;

  get(): unknown {
    return this.constant;
  }

  get value(): unknown {
    return this.constant;
  }

  set value(_: unknown) {
    throw new TypeError('Assignment to constant variable.');
  }
}

/** The same for a module's variable. */
export class Binding {
  constructor(
    readonly get: () => unknown,
    readonly set?: Setter,
  ) {}

  get value(): unknown {
    return this.get();
  }

  set value(value: unknown) {
    if (!this.set) throw new TypeError('Assignment to constant variable.');
    this.set(value);
  }
}

/** Stands for whatever prototype an object has at the time. */
export function above(home: object): object {
  const traps: ProxyHandler<object> = {
    get: (_, key, receiver) => Reflect.get(Object.getPrototypeOf(home), key, receiver),
    set: (_, key, value, receiver) => Reflect.set(Object.getPrototypeOf(home), key, value, receiver),
  };
  return new Proxy({}, traps);
}

export function compileTemplate({ key, source }: Template): CompiledTemplate {
  return compileFunction(source, [], { filename: CLOSURE_SCRIPT + key }) as CompiledTemplate;
}

/** `prepare` may set variables first: a class reads some while it is defined. */
export function makeFunction(
  compiled: CompiledTemplate,
  node: FunctionNode,
  self: unknown,
  prepare?: (setters: Setter[]) => void,
): Made {
  const [setters, maker] = compiled();
  prepare?.(setters);
  const made = maker.make.call(self);
  const method = node.isMethod && Object.values(Object.getOwnPropertyDescriptors(made))[0];
  const fn: object = method ? (method.value ?? method.get ?? method.set) : made;
  for (const key of ['name', 'length'] as const) {
    const own: unknown = Object.getOwnPropertyDescriptor(fn, key)?.value;
    if (typeof own === typeof node[key] && own !== node[key]) Object.defineProperty(fn, key, { value: node[key] });
  }
  return { fn, setters, home: method ? made : maker };
}
