import { encodeValue } from '../../core/codec/index.js';
import { isUniqueId } from '../../core/lifetimes/unique-id.js';
import { type Code, isRef, type Payload, type Program } from '../../core/protocol/code.js';
import { contentHash } from '../../core/sharing/content-hash.js';
import { IdNumbers, swapped } from '../resume/names.js';

/** What is the same in every run that captures the same code and values. */
export interface CodeIdentity {
  code: string;
  values: string;
  /** A hash of each captured value by itself, with no function and no place, so that it outlasts a mending of the code. */
  eachValue: string[];
  /** The same for the data that comes with its modules: their variables on the driver, JSON and sent files. */
  moduleValues: string[];
  /** This run's ids of its accumulators and other handles, in an order that is the same in every run. */
  ids: string[];
}

const CODE_NODES = ['binding', 'loader', 'member', 'named-class', 'declaration'];

const shortHash = (value: unknown) => contentHash(encodeValue(value)).slice(0, 12);

const identities = new WeakMap<Payload, CodeIdentity>();

/** Leaves out where each function stands in its file, which an edit further up changes, and what only serves warnings. */
export function noteIdentity(payload: Payload, program: Program, externals: string, jsonModules: string[]): void {
  const { nodes, roots, setup, templates, modules, effects, files, broadcasts } = program;
  const numbers = new IdNumbers();
  const inner = broadcasts.map(({ id, code }) => ({ id, ...identityOf(code) }));
  const values = swapped([nodes, roots, setup, inner.map(({ id, values, ids }) => [id, values, ids])], value =>
    numbers.numbered(value),
  );
  const code = [
    templates.map(({ source }) => source),
    modules,
    effects,
    files.mounts,
    externals,
    inner.map(each => each.code),
  ];
  identities.set(payload, {
    code: contentHash(encodeValue(code)),
    values: contentHash(encodeValue(values)),
    eachValue: [...valuesIn(program).map(shortHash), ...inner.flatMap(each => each.eachValue)],
    moduleValues: [...program.moduleVariables.flatMap(({ marks }) => marks), ...jsonModules, ...files.mounts].map(
      shortHash,
    ),
    ids: numbers.ids,
  });
}

/** Each object stands for its own primitives only. */
function valuesIn({ nodes, roots }: Program): unknown[] {
  const all = nodes.flatMap<unknown>(node =>
    node.kind === 'function' ? node.variables : CODE_NODES.includes(node.kind) ? [] : node,
  );
  const isOwnToRun = (part: unknown) => isRef(part) || (typeof part === 'string' && isUniqueId(part));
  return swapped(
    [...roots, ...all].filter(value => !isRef(value)),
    part => (isOwnToRun(part) ? '' : undefined),
  );
}

export function identityOf({ program, declarations, decorators = [] }: Code): CodeIdentity {
  const all = [program, ...(declarations ? [declarations] : []), ...decorators].map(
    each => identities.get(each) as CodeIdentity,
  );
  return {
    code: all.map(({ code }) => code).join(),
    values: all.map(({ values }) => values).join(),
    eachValue: all[0].eachValue,
    moduleValues: all[0].moduleValues,
    ids: all.flatMap(({ ids }) => ids),
  };
}
