import type { AnyNode, ClassDeclaration } from 'acorn';
import { keyOf, type Tree } from './tree.js';

/** The statements after a class that stand for members which an old target has no syntax for. */
export interface LoweredMembers {
  start: number;
  end: number;
  /** The compiler's variables that they set, such as the WeakMap behind a #private field. */
  variables: string[];
}

/**
 * Recognises what tsc writes below ES2022: `Class.field = …`, `_Class_name = new WeakMap()` and `(() => { … })()`.
 * It stops at a statement that `canRunAgain` rules out, whose effects then travel as plain properties.
 */
export function loweredMembers(
  tree: Tree,
  definition: ClassDeclaration,
  canRunAgain: (statement: AnyNode, ownNames: string[]) => boolean,
): LoweredMembers | undefined {
  if (definition.body.body.some(({ type }) => type !== 'MethodDefinition')) return undefined;
  const parent = tree.parentOf(definition);
  const statement = parent?.type.startsWith('Export') ? parent : definition;
  const block = tree.parentOf(statement);
  const siblings: AnyNode[] = block && 'body' in block && Array.isArray(block.body) ? block.body : [];

  const found: AnyNode[] = [];
  const variables: string[] = [];
  for (const node of siblings.slice(siblings.indexOf(statement) + 1)) {
    if (node.type !== 'ExpressionStatement') break;
    const parts = node.expression.type === 'SequenceExpression' ? node.expression.expressions : [node.expression];
    const targets = parts.map(part => (part.type === 'AssignmentExpression' ? part.left : undefined));
    if (found.length === 0 && targets.every(target => ownerOf(target) === 'exports')) continue;

    const names = targets.flatMap(target =>
      target?.type === 'Identifier' && target.name.startsWith('_') ? [target.name] : [],
    );
    const fields = targets.filter(target => ownerOf(target) === definition.id.name);
    const isMember = names.length + fields.length === parts.length || (found.length > 0 && isBlock(node.expression));
    if (!isMember || !canRunAgain(node, [...variables, ...names])) break;
    found.push(node);
    variables.push(...names);
  }
  return found.length > 0 ? { start: found[0].start, end: found[found.length - 1].end, variables } : undefined;
}

function ownerOf(target: AnyNode | undefined): string | undefined {
  const isField = target?.type === 'MemberExpression' && keyOf(target) !== undefined;
  return isField && target.object.type === 'Identifier' ? target.object.name : undefined;
}

function isBlock(node: AnyNode): boolean {
  return node.type === 'CallExpression' && node.callee.type === 'ArrowFunctionExpression' && !node.callee.async;
}
