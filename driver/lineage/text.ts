import type { Node } from './node.js';

/** Deeper lines are indented no further, so that a long lineage doesn't take quadratic space. */
const MAX_INDENT = 20;

/** The nodes that other calls made, which the call that made `node` reads, and whether a shuffle lies between. */
function inputsOf(node: Node): { inputs: Node[]; shuffles: boolean } {
  const own = new Set([node]);
  const inputs = new Set<Node>();
  for (const each of own)
    for (const parent of each.dependencies) (parent.site === node.site ? own : inputs).add(parent);
  return {
    inputs: [...inputs],
    shuffles: [...own].some(each => each.boundary?.kind === 'shuffle' && !each.boundary.isSpare),
  };
}

/** A line for each call that made an RDD, the latest first. The inputs of a shuffle or of a fork are indented. */
export function lineageText(last: Node): string {
  const lines: string[] = [];
  const seen = new Set<Node>();
  const stack = [{ node: last, depth: 0 }];
  for (let next = stack.pop(); next; next = stack.pop()) {
    const { node, depth } = next;
    const { inputs, shuffles } = inputsOf(node);
    const notes = [node.name && JSON.stringify(node.name), shuffles && 'shuffle', node.cache && 'cached'];
    const shown = seen.has(node) ? ['as above'] : notes.filter(Boolean);
    const indent = '  '.repeat(Math.min(depth, MAX_INDENT));
    lines.push(`${indent}(${node.count.known ?? '?'}) ${node.site}${shown.length > 0 ? ` [${shown.join(', ')}]` : ''}`);
    if (seen.has(node)) continue;
    seen.add(node);
    const below = shuffles || inputs.length > 1 ? depth + 1 : depth;
    for (const input of inputs.toReversed()) stack.push({ node: input, depth: below });
  }
  return lines.join('\n');
}
