// Proves from the program's text that nothing holds an RDD, so that no later job can start from it.
import type { AnyNode } from 'acorn';
import type { CallSite } from '../call-site.js';
import { scriptByHash } from '../closure/homes/scripts.js';
import type { ScriptSyntax } from '../syntax/script-syntax.js';
import { identifierOf, keyOf, type Tree } from '../syntax/tree.js';

/**
 * Whether the RDD that one call returns goes to a second call and nowhere else. It may be that call's receiver, as in
 * `rows.groupByKey().count()`, or its argument, and may get there through a variable that is read only once. Both
 * places come from the stack, which shows that the second call reached our method and no wrapper of the user's.
 */
export function isOnlyUsedBy(maker: CallSite, user: CallSite): boolean {
  const [from, to] = [maker.caller, user.caller];
  if (!from || from.scriptHash !== to?.scriptHash) return false;
  const syntax = syntaxOf(from.scriptHash);
  if (!syntax) return false;
  const [made, used] = [syntax.methodCallAt(from.offset), syntax.methodCallAt(to.offset)];
  if (!made || !used || keyOf(made.callee) !== maker.method || keyOf(used.callee) !== user.method) return false;
  const { tree } = syntax;
  const value = onlyReadOf(tree, made) ?? made;
  // The only array that our methods take is the list of `sc.union([a, b])`.
  const holder = tree.parentOf(value);
  const argument = holder?.type === 'ArrayExpression' ? holder : value;
  return holder === used.callee || (used.arguments as AnyNode[]).includes(argument);
}

/** Nothing for evaluated text, whose variables later input may use, as in a REPL, or for syntax that only V8 knows. */
function syntaxOf(scriptHash: string): ScriptSyntax | undefined {
  const script = scriptByHash(scriptHash);
  try {
    return script?.file ? script.syntax : undefined;
  } catch (error) {
    if (error instanceof SyntaxError) return undefined;
    throw error;
  }
}

/** For the value of `const name = value`: the one mention of `name`, if that runs at most once for each value. */
function onlyReadOf(tree: Tree, value: AnyNode): AnyNode | undefined {
  const declarator = tree.parentOf(value);
  if (declarator?.type !== 'VariableDeclarator' || declarator.id.type !== 'Identifier') return undefined;
  const declaration = tree.parentOf(declarator) as AnyNode;
  if (!/^(const|let)$/.test(Object(declaration).kind)) return undefined;
  if (tree.parentOf(declaration)?.type === 'ExportNamedDeclaration') return undefined;
  const [{ references, scope }] = tree.scopes.getDeclaredVariables(declarator as never);
  const [read, ...others] = references.filter(({ init }) => !init);
  if (!read || others.length > 0 || read.from.variableScope !== scope.variableScope) return undefined;
  if (/\beval\b/.test(tree.textOf(scope.block as AnyNode))) return undefined;
  const repeats = (node: AnyNode, part: AnyNode) => /^(For|While|DoWhile)/.test(node.type) && part.start > value.start;
  return tree.closest(identifierOf(read), repeats) ? undefined : identifierOf(read);
}
