import { isRef, type Program, type Slot, type Template } from '../../core/protocol/code.js';
import { runWithPatches } from '../closure/capture/patches.js';
import { boxSharedVariables } from '../closure/capture/shared-variables.js';
import { templateOf } from '../closure/capture/templates.js';
import type { Walk } from '../closure/capture/walk.js';
import { staticFields } from '../closure/diagnostics/module-state.js';
import { refusal } from '../closure/diagnostics/refusal.js';
import { packageOf } from '../closure/homes/packages.js';
import type { DriverClasses } from './class-table.js';
import type { Loaded } from './effects.js';

const MAX_OPTION_SLOTS = 100;
const MAX_PATH_LENGTH = 1000;

/** What a walk found, without the values that it copied: enough to build a `Program` later. */
export interface Draft extends Pick<Walk, 'modules' | 'broadcasts'> {
  graph: Pick<Program, 'nodes' | 'roots' | 'setup' | 'templates' | 'staticFields'>;
  loaded: Loaded;
  /** Texts of the user's that may name the files of a package. */
  paths: string[];
}

/**
 * Ends a walk. `subject` is `Task` or `Broadcast`.
 *
 * @throws NotSerializableError with every culprit
 */
export function draftOf(walk: Walk, roots: Slot[], subject: string, known: DriverClasses): Draft {
  runWithPatches(walk);
  if (walk.culprits.length > 0)
    throw refusal(subject, walk.culprits, fn => typeof fn === 'function' && walk.sourceOf(fn).isLibrary);
  boxSharedVariables(walk);

  const positions = new Map<Template, number>();
  for (const captured of walk.functions) {
    const { node, variables, source } = captured;
    const template = templateOf(captured);
    if (!positions.has(template)) positions.set(template, positions.size);
    node.template = positions.get(template) as number;
    node.variables = variables.map(({ slot }) => slot);
    if (!node.class) continue;
    known.keep(source.fn);
    if (captured.syntax.form !== 'class') continue;
    node.class.eagerVariables = variables.flatMap(({ free }, index) =>
      free.isEager || captured.syntax.hasInitialisers ? [index] : [],
    );
  }
  // In the order of the text, which is the order in which static initialisers may need one another.
  const classes = walk.functions.filter(({ node }) => node.class).sort((a, b) => a.source.start - b.source.start);
  const setup = [...classes.map(({ visit }) => ({ ref: visit.index })), ...walk.setup];
  const templates = [...positions.keys()];
  const hasCode = templates.length > 0 || walk.modules.length > 0;
  return {
    graph: { nodes: walk.nodes, roots, setup, templates, staticFields: staticFields(walk.functions, templates) },
    modules: walk.modules,
    broadcasts: walk.broadcasts,
    loaded: hasCode ? walk.homes : { modules: [], driverModules: [], projectModules: [] },
    paths: pathsIn(walk),
  };
}

/** Among the user's own functions, and the strings that they hold in a variable or in an object of options. */
function pathsIn({ functions, nodes }: Walk): string[] {
  return functions.flatMap(({ source, variables }) => {
    const held = variables.flatMap(({ slot }) => {
      const node = isRef(slot) ? nodes[slot.ref] : undefined;
      return node?.kind === 'object' ? (node.properties?.slice(0, MAX_OPTION_SLOTS) ?? []) : [slot];
    });
    const strings = held.filter((each): each is string => typeof each === 'string' && each.length < MAX_PATH_LENGTH);
    const named = [source.text, ...strings].filter(text => /node_modules|\.resolve\(/.test(text));
    return named.length > 0 && !source.isLibrary && !packageOf(source.moduleFile ?? '') ? named : [];
  });
}
