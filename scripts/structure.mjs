// Checks the shape of the source in the working folder. Type imports count like any other.
import { readdirSync, readFileSync } from 'node:fs';
import { posix } from 'node:path';

/** The folders inside each folder, lowest first. A folder may import only those before it. */
const ORDER = {
  '.': ['core', 'functions', 'driver', 'infra'],
  core: ['aws', 'store', 'sharing', 'lease', 'codec', 'protocol', 'keys', 'lifetimes', 'formats'],
  'core/formats': ['text', 'json', 'csv', 'parquet'],
  functions: ['container', 'modules', 'closure', 'memory', 'legs', 'files', 'rows', 'operators', 'output'],
  driver: [
    ...['backends', 'resume', 'cluster', 'display', 'files'],
    ...['syntax', 'closure', 'bundle', 'shipping', 'callbacks'],
    ...['lineage', 'scheduler', 'optimize', 'execution'],
    ...['connect', 'explain', 'report', 'rdd', 'streaming', 'cli'],
  ],
  'driver/backends': ['local', 'lambda'],
  'driver/files': ['commit', 'resumed'],
  'driver/closure': ['tools', 'homes', 'capture', 'diagnostics'],
  infra: ['deploy', 'emulators'],
};
const MAX_CYCLE_FILES = 10;

const IMPORT = /\b(?:from|import)\s*\(?\s*['"](\.[^'"]*)\.js['"]/g;
const EXPORTED_TYPE = /^export (?:abstract )?(?:class|interface|type) (\w+)/gm;

const sources = new Map(
  readdirSync('.')
    .filter(top => ORDER['.'].includes(top))
    .flatMap(top => readdirSync(top, { recursive: true }).map(name => `${top}/${name.replaceAll('\\', '/')}`))
    .filter(file => file.endsWith('.ts'))
    .sort()
    .map(file => [file, readFileSync(file, 'utf8')]),
);
const imports = new Map(
  Array.from(sources, ([file, text]) => [
    file,
    Array.from(text.matchAll(IMPORT), ([, path]) => posix.join(posix.dirname(file), `${path}.ts`)),
  ]),
);

function* importsAgainstTheOrder() {
  for (const [file, targets] of imports) {
    for (const target of targets) {
      const [from, to] = [file, target].map(path => path.split('/').slice(0, -1));
      const fork = from.findIndex((name, at) => name !== to[at]);
      if (fork < 0 || fork === to.length) continue;
      const parent = from.slice(0, fork).join('/') || '.';
      const order = ORDER[parent] ?? [];
      const unlisted = [from[fork], to[fork]].find(name => !order.includes(name));
      if (unlisted) yield `${parent}/${unlisted} has no place in the order of the folders.`;
      else if (order.indexOf(to[fork]) > order.indexOf(from[fork]))
        yield `${file} imports ${target}, which is above it.`;
    }
  }
}

function reachedFrom(file) {
  const reached = new Set(imports.get(file));
  for (const each of reached) for (const target of imports.get(each) ?? []) reached.add(target);
  return reached;
}

function* badCycles() {
  const reach = new Map(Array.from(imports.keys(), file => [file, reachedFrom(file)]));
  for (const [file, reached] of reach) {
    const cycle = [...reached].filter(other => reach.get(other)?.has(file)).sort();
    if (new Set(cycle.map(posix.dirname)).size > 1) yield `A cycle spans folders: ${cycle.join(', ')}.`;
    else if (cycle.length > MAX_CYCLE_FILES) yield `A cycle has ${cycle.length} files: ${cycle.join(', ')}.`;
  }
}

function* namesWithTwoMeanings() {
  const homes = new Map();
  for (const [file, text] of sources) {
    for (const [, name] of text.matchAll(EXPORTED_TYPE)) {
      if ((homes.get(name) ?? file) !== file) yield `${name} is exported by both ${homes.get(name)} and ${file}.`;
      homes.set(name, file);
    }
  }
}

const faults = new Set([...importsAgainstTheOrder(), ...badCycles(), ...namesWithTwoMeanings()]);
for (const fault of faults) console.error(fault);
if (faults.size > 0) process.exitCode = 1;
else console.log(`The ${sources.size} source files keep to the order of the folders.`);
