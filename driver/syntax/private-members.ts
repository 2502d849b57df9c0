// JavaScript lets only a class's own text at its #private members, and only its constructor add them to an object. So
// the executor's copy of such a class gets two additions. functions/closure/private-members.ts is the other half.
import type { AnyNode, ClassDeclaration, ClassExpression } from 'acorn';
import { PRIVATE_HOOK } from '../../core/protocol/code.js';
import { type Edit, insertion } from './edits.js';

const HOOK = `globalThis.${PRIVATE_HOOK}`;
const IS_BARE = `${HOOK}?.isBare`;
/** These run nothing, and a function would lose its field's name. */
const INERT_VALUES = ['Literal', 'ArrowFunctionExpression', 'FunctionExpression', 'ClassExpression'];

type Class = ClassDeclaration | ClassExpression;

export function isClassNode(node: AnyNode): node is Class {
  return node.type === 'ClassDeclaration' || node.type === 'ClassExpression';
}

/** The #private members that a class declares, in order. */
export function privateMembersOf({ body }: Class): { name: string; isField: boolean; isStatic: boolean }[] {
  return body.body.flatMap(member =>
    member.type !== 'StaticBlock' && member.key.type === 'PrivateIdentifier'
      ? { name: `#${member.key.name}`, isField: member.type === 'PropertyDefinition', isStatic: member.static }
      : [],
  );
}

/** Has the class offer its scope, and lets it be constructed bare: with its members, but with none of its code run. */
export function privateMemberEdits(node: Class): Edit[] {
  const members = privateMembersOf(node);
  if (members.length === 0) return [];
  const isDerived = Boolean(node.superClass);
  const edits = [
    insertion(node.body.start + 1, `static{${HOOK}?.expose(this,${isDerived},__rddCode=>eval(__rddCode))}`),
  ];
  if (members.every(({ isStatic }) => isStatic)) return edits;
  for (const member of node.body.body) {
    if (member.type === 'MethodDefinition' && member.kind === 'constructor') {
      edits.push(insertion(member.value.body.start + 1, `if(${IS_BARE}){${isDerived ? 'super();' : ''}return}`));
    } else if (member.type === 'PropertyDefinition' && !member.static && member.value) {
      if (INERT_VALUES.includes(member.value.type)) continue;
      edits.push(insertion(member.value.start, `${IS_BARE}?void 0:(`), insertion(member.value.end, ')'));
    }
  }
  return edits;
}
