import { parse } from 'acorn';

/** Rewrites an ES module as people write CommonJS: plain `require` and `exports`, with no compiler's helpers. */
export function toRequireStyle(source) {
  const { body } = parse(source, { ecmaVersion: 'latest', sourceType: 'module' });
  const textOf = node => source.slice(node.start, node.end);
  return ["'use strict';", ...body.map(node => REWRITES[node.type]?.(node, textOf) ?? textOf(node))].join('\n');
}

const required = node => `require(${node.source.raw})`;

const REWRITES = {
  ImportDeclaration(node) {
    if (node.specifiers.length === 0) return `${required(node)};`;
    const names = node.specifiers.map(({ imported, local }) => `${imported?.name}: ${local.name}`);
    const pattern = node.specifiers[0].imported ? `{ ${names.join(', ')} }` : node.specifiers[0].local.name;
    return `const ${pattern} = ${required(node)};`;
  },
  ExportNamedDeclaration(node, textOf) {
    const { declaration } = node;
    if (!declaration) {
      const prefix = node.source ? `${required(node)}.` : '';
      return node.specifiers
        .map(({ exported, local }) => `exports.${exported.name} = ${prefix}${local.name};`)
        .join('\n');
    }
    const names = (declaration.declarations ?? [declaration]).map(({ id }) => id.name);
    return [textOf(declaration), ...names.map(name => `exports.${name} = ${name};`)].join('\n');
  },
  ExportDefaultDeclaration: (node, textOf) => `module.exports = ${textOf(node.declaration)};`,
  ExportAllDeclaration: node =>
    node.exported ? `exports.${node.exported.name} = ${required(node)};` : `Object.assign(exports, ${required(node)});`,
};
