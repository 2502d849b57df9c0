import type { Runtime, Session } from 'node:inspector';
import { setImmediate } from 'node:timers';
import { LambdaRddError } from '../errors.js';
import { isSandboxed, outerGlobal } from '../realm.js';

/** What the engine knows of a function and JavaScript doesn't tell. */
export interface FunctionInternals {
  /** Missing for native and bound functions. */
  location?: { scriptId: string; line: number; column: number };
  /** The variables around it as of now, innermost first, without the global object. */
  scopes: Record<string, unknown>[];
  bound?: { target: unknown; self: unknown; arguments: unknown[] };
}

const GROUP = 'lambda-rdd';
const MAX_USES_HELD = 64;
const MAILBOX_KEY = 'lambda-rdd.mailbox';
/** An expression that gives the inspector the mailbox. */
export const MAILBOX = `globalThis[Symbol.for('${MAILBOX_KEY}')]`;

/** Values cross between JavaScript and the inspector through this object. */
const mailbox: { value?: unknown } = {};
let mailboxId: string | undefined;
let contextId: number | undefined;
let usesSinceRelease = 0;
let connected: Session | undefined;

/** A session within this thread: it opens no port, and answers synchronously. */
export function session(): Session {
  if (!connected) {
    if (!process.features.inspector) {
      throw new LambdaRddError('CONFIGURATION', 'Capturing closures needs node:inspector. Use an official Node build.');
    }
    connected = new (process.getBuiltinModule('node:inspector').Session)();
    connected.connect();
    if (isSandboxed) takeOverFromEarlierSandbox(connected);
  }
  return connected;
}

/** A session keeps its whole context alive, and a test runner makes a context for each file, one after another. */
function takeOverFromEarlierSandbox(own: Session): void {
  const key = Symbol.for('lambda-rdd.sessions');
  const earlier = (Reflect.get(outerGlobal, key) ?? []) as { realm: object; session: Session }[];
  for (const { realm, session } of earlier) if (realm !== globalThis) session.disconnect();
  Reflect.set(outerGlobal, key, [
    ...earlier.filter(({ realm }) => realm === globalThis),
    { realm: globalThis, session: own },
  ]);
}

/** Evaluates an expression among this library's own globals. Call it inside `withMailbox`. */
export function evaluate(expression: string, options: object = {}): Runtime.RemoteObject {
  if (isSandboxed) contextId ??= findContext();
  return post<Runtime.EvaluateReturnType>('Runtime.evaluate', { ...options, expression, contextId }).result;
}

function findContext(): number | undefined {
  const ids: number[] = [];
  session().on('Runtime.executionContextCreated', ({ params }) => ids.unshift(params.context.id));
  post('Runtime.enable');
  post('Runtime.disable');
  return ids.find(
    id => post<Runtime.EvaluateReturnType>('Runtime.evaluate', { expression: MAILBOX, contextId: id }).result.objectId,
  );
}

export function post<Reply = unknown>(method: string, params: object = {}): Reply {
  let outcome: { error: Error | null; reply: unknown } | undefined;
  session().post(method, params, (error, reply) => {
    outcome = { error, reply };
  });
  if (!outcome || outcome.error) throw outcome?.error ?? new Error(`The inspector didn't answer ${method}`);
  return outcome.reply as Reply;
}

/** Runs `use` while `MAILBOX` leads to an object whose `value` is this value. */
export function withMailbox<T>(value: unknown, use: () => T): T {
  mailbox.value = value;
  Reflect.set(globalThis, Symbol.for(MAILBOX_KEY), mailbox);
  try {
    return use();
  } finally {
    Reflect.deleteProperty(globalThis, Symbol.for(MAILBOX_KEY));
    mailbox.value = undefined;
  }
}

function callOnMailbox(functionDeclaration: string, remotes: Runtime.RemoteObject[] = []): Runtime.RemoteObject {
  return post<Runtime.CallFunctionOnReturnType>('Runtime.callFunctionOn', {
    objectId: mailboxId,
    functionDeclaration,
    arguments: remotes.map(({ objectId, value, unserializableValue }) => ({ objectId, value, unserializableValue })),
    objectGroup: GROUP,
  }).result;
}

function releaseIds(): void {
  if (usesSinceRelease === 0) return;
  usesSinceRelease = 0;
  post('Runtime.releaseObjectGroup', { objectGroup: GROUP });
}

/** Runs `use` with the inspector's id of an object. The ids made meanwhile are let go soon, many at a time. */
export function withObjectId<T>(object: object, use: (objectId: string, objectGroup: string) => T): T {
  mailboxId ??= withMailbox(undefined, () => evaluate(MAILBOX).objectId);
  mailbox.value = object;
  try {
    return use(callOnMailbox('function () { return this.value }').objectId as string, GROUP);
  } finally {
    mailbox.value = undefined;
    if (++usesSinceRelease === 1) setImmediate(releaseIds);
    else if (usesSinceRelease >= MAX_USES_HELD) releaseIds();
  }
}

/** The real values behind the inspector's handles. Call it inside `withObjectId`. */
export function valuesOf(remotes: Runtime.RemoteObject[]): unknown[] {
  callOnMailbox('function (...values) { this.value = values }', remotes);
  return mailbox.value as unknown[];
}

export function inspectFunction(fn: object): FunctionInternals {
  return withObjectId(fn, objectId => {
    const { internalProperties = [] } = post<Runtime.GetPropertiesReturnType>('Runtime.getProperties', {
      objectId,
      ownProperties: true,
    });
    const slot = (name: string) => internalProperties.find(property => property.name === `[[${name}]]`)?.value;
    const slots = ['Scopes', 'TargetFunction', 'BoundThis', 'BoundArgs'].map(
      name => slot(name) ?? { type: 'undefined' },
    );
    const [scopes, target, self, boundArguments] = valuesOf(slots);
    const at = slot('FunctionLocation')?.value;
    return {
      location: at && { scriptId: at.scriptId, line: at.lineNumber, column: at.columnNumber },
      scopes: Array.from((scopes ?? []) as ArrayLike<{ description: string; object: Record<string, unknown> }>)
        .filter(({ description }) => description !== 'Global')
        .map(({ object }) => object),
      bound: target ? { target, self, arguments: Array.from(boundArguments as unknown[]) } : undefined,
    };
  });
}

/** An object's own keys but for its indices, which may be millions. */
export function keysBesideIndices(object: object): PropertyKey[] {
  return withObjectId(object, objectId => {
    const params = { objectId, ownProperties: true, nonIndexedPropertiesOnly: true };
    const { result } = post<Runtime.GetPropertiesReturnType>('Runtime.getProperties', params);
    const names = result.map(({ name }) => name).filter(name => Object.hasOwn(object, name));
    return [...names, ...Object.getOwnPropertySymbols(object)];
  });
}

/** Every object in the process that inherits from a prototype. It costs a garbage collection. */
export function liveInstances(prototype: object): object[] {
  return withObjectId(prototype, (prototypeObjectId, objectGroup) => {
    const params = { prototypeObjectId, objectGroup };
    return valuesOf([post<Runtime.QueryObjectsReturnType>('Runtime.queryObjects', params).objects])[0] as object[];
  });
}

/** Every function and class in the process. */
export function liveFunctions(): object[] {
  return liveInstances(Function.prototype).filter(value => typeof value === 'function');
}

/** What the engine shows of an object beyond its properties. */
export function hiddenPartsOf(objectId: string) {
  type Parts = Record<'privateProperties' | 'internalProperties', { name: string; value?: Runtime.RemoteObject }[]>;
  const params = { objectId, ownProperties: true, nonIndexedPropertiesOnly: true };
  const { privateProperties = [], internalProperties = [] } = post<Partial<Parts>>('Runtime.getProperties', params);
  return { privateProperties, internalProperties };
}

/** An object's #private fields, in the order in which they were added. */
export function privateFieldsOf(object: object): [name: string, value: unknown][] {
  return withObjectId(object, objectId => {
    const fields = hiddenPartsOf(objectId).privateProperties.filter(({ value }) => value);
    const values = valuesOf(fields.map(({ value }) => value as Runtime.RemoteObject));
    return fields.map(({ name }, at) => [name, values[at]]);
  });
}

/** For a weak set, each value is its key. */
export function weakEntriesOf(collection: object): [key: unknown, value: unknown][] {
  return withObjectId(collection, objectId => {
    const list = hiddenPartsOf(objectId).internalProperties.find(({ name }) => name === '[[Entries]]')?.value;
    const entries = (list ? valuesOf([list])[0] : []) as { key?: unknown; value: unknown }[];
    return Array.from(entries, ({ key, value }) => [key ?? value, value]);
  });
}

/** What a promise has settled with, if it has. */
export function resultOf(promise: object): unknown {
  return withObjectId(promise, objectId => {
    const result = hiddenPartsOf(objectId).internalProperties.find(({ name }) => name === '[[PromiseResult]]')?.value;
    return result && valuesOf([result])[0];
  });
}

/** The variable of this name that a function sees, unless it is a global. */
export function lookUp({ scopes }: FunctionInternals, name: string): { value: unknown } | undefined {
  const scope = scopes.find(variables => Object.hasOwn(variables, name));
  return scope && { value: scope[name] };
}
