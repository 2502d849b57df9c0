import type { CallSite } from '../call-site.js';
import { captureDecorations } from '../closure/capture/decorators.js';
import { Walk } from '../closure/capture/walk.js';
import { FunctionSource } from '../closure/homes/function-source.js';
import { type Decoration, decorationsOf, entangledDecorators } from '../syntax/decorations.js';
import type { TaskCode } from './task-code.js';

interface Decorated {
  file: string;
  decorations: Decoration[];
  entangled: string[];
}

const found = new WeakMap<object, Decorated>();

function decoratedOf(Class: object): Decorated {
  let decorated = found.get(Class);
  if (!decorated) {
    const { script, start } = new FunctionSource(Class);
    const definition = script?.syntax.classes.find(each => each.start === start);
    decorated = {
      file: script?.file ?? '',
      decorations: script && definition ? decorationsOf(script.syntax, definition) : [],
      entangled: script && definition ? entangledDecorators(script.syntax, definition) : [],
    };
    found.set(Class, decorated);
  }
  return decorated;
}

/**
 * A walk for each class that travels by value, and has decorators of a module that tasks use. Other decorators need not
 * run again: what they did to the class, or to the script's variables, is in the copies.
 */
export function* decoratorWalks(
  classes: Iterable<object>,
  code: TaskCode,
  site: CallSite,
  warn: (message: string) => void,
): Generator<Walk> {
  for (const Class of classes) {
    const { file, decorations, entangled } = decoratedOf(Class);
    const isUsed = (specifier: string) => code.uses(specifier, file);
    const giveUp = (why: string) =>
      warn(
        `Tasks don't get what the decorators of ${Reflect.get(Class, 'name')} have registered, since ${why}. ` +
          'Move the class into a module, which executors evaluate themselves.',
      );
    if (entangled.some(isUsed)) giveUp('its compiler wrote them in a form that cannot run again');
    const isWanted = ({ specifiers }: Decoration) => specifiers.some(isUsed);
    const wantsReflect =
      decorations.some(isWanted) || (decorations.length > 0 && code.mentions(/\bget(?:Own)?Metadata/));
    const wanted = decorations.filter(
      each => isWanted(each) || (wantsReflect && (each.usesReflect || each.specifiers.some(isOfProject))),
    );
    if (wanted.length === 0) continue;
    const walk = new Walk();
    const obstacle = captureDecorations(walk, { value: Class, index: -1, via: 'inside', site }, wanted);
    walk.run();
    if (obstacle) giveUp(`they use '${obstacle}', whose value the engine hasn't kept`);
    else if (walk.culprits.length > 0) giveUp(`they use ${walk.culprits[0].what}`);
    else yield walk;
  }
}

/** A module of the project's may hold nothing but decorators that write metadata, so that no task names it. */
function isOfProject(specifier: string): boolean {
  return /^[./]/.test(specifier) && !specifier.includes('node_modules');
}
