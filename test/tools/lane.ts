// Runs the closure corpus under each tool and Node version. To choose runs and closures: lane.ts [RUNS] [CLOSURES]
import { execFile, execFileSync } from 'node:child_process';
import { availableParallelism } from 'node:os';
import { delimiter, join } from 'node:path';
import { promisify, stripVTControlCharacters } from 'node:util';
import { javaScriptProject, resetProjects, root, tscProject, tsxProject, typeStrippingProject } from './projects.js';

const LEAST_CLOSURES = 200;
const TIMEOUT_MS = 300_000;
const [runPattern = '', closurePattern] = process.argv.slice(2);

const vitest = (...flags) => ({
  cwd: root,
  args: ['node_modules/vitest/vitest.mjs', 'run', 'test/local/corpus.test.ts', '--reporter=dot', ...flags],
  filterFlag: ['--testNamePattern'],
});
const coverage = name => [
  '--coverage',
  '--coverage.include=test/corpus/**/*.ts',
  '--coverage.reporter=json-summary',
  `--coverage.reportsDirectory=.cache/corpus/${name}`,
];
const withFlag = (project, flag) => ({ ...project, args: [flag, ...project.args] });
// In a shared container an earlier closure may have loaded what a later one needs. These are the sections with modules.
const inNewContainers = project => ({
  ...project,
  args: [...project.args, '--fresh'],
  pattern: '^(imports|packages|sharing|ES modules|CommonJS driver code):',
  leastClosures: 70,
});

// `npm test` adds vitest on the default Node.
const RUNS = [
  [24, 'a new container for each closure', name => inNewContainers(javaScriptProject(name, 'module'))],
  [20, 'node, ESM', name => javaScriptProject(name, 'module')],
  [20, 'tsc, CommonJS for ES2020', name => tscProject(name, 'commonjs', 'es2020')],
  [20, 'tsx, CommonJS', name => tsxProject(name, 'commonjs')],
  [20, 'vitest with coverage', name => vitest(...coverage(name))],
  [22, 'node, CommonJS', name => javaScriptProject(name, 'commonjs')],
  [22, 'tsx, ESM', name => tsxProject(name, 'module')],
  [22, 'node --inspect', name => withFlag(javaScriptProject(name, 'module'), '--inspect=127.0.0.1:0')],
  [24, 'type stripping', typeStrippingProject],
  [24, 'tsc, ESM for ES2022', name => tscProject(name, 'module', 'es2022')],
  [
    24,
    'node with coverage',
    name => ({ ...javaScriptProject(name, 'commonjs'), env: { NODE_V8_COVERAGE: 'coverage' } }),
  ],
  [24, 'vitest', () => vitest()],
];

function binFolderOf(major) {
  const script = join(root, 'scripts/node-version.mjs');
  return execFileSync(process.execPath, [script, String(major)], { encoding: 'utf8' }).trim();
}

async function run({ title, binFolder, prepare }) {
  const project = prepare(title.replace(/\W+/g, '-'));
  const { cwd, args, env, filterFlag = [], leastClosures = LEAST_CLOSURES } = project;
  const pattern = closurePattern ?? project.pattern;
  const startedMs = Date.now();
  const filter = pattern ? [...filterFlag, pattern] : [];
  const PATH = binFolder + delimiter + process.env.PATH;
  // The run must not inherit the tsx that runs this lane.
  const options = {
    cwd,
    env: { ...process.env, NODE_OPTIONS: '', PATH, ...env },
    timeout: TIMEOUT_MS,
    maxBuffer: 2 ** 26,
  };
  const outcome = await promisify(execFile)(join(binFolder, 'node'), [...args, ...filter], options).catch(
    error => error,
  );
  const output = stripVTControlCharacters(`${outcome.stderr}\n${outcome.stdout}`);
  const closures = Number([...output.matchAll(/(\d+) passed/g)].at(-1)?.[1] ?? 0);
  const isPassed = !(outcome instanceof Error) && closures >= (closurePattern ? 1 : leastClosures);
  if (!isPassed) console.log(output);
  const seconds = ((Date.now() - startedMs) / 1000).toFixed(0);
  console.log(`${isPassed ? 'ok    ' : 'FAILED'} ${title.padEnd(42)} ${closures} closures passed in ${seconds} s`);
  return isPassed;
}

resetProjects();
const waiting = RUNS.map(([major, tool, prepare]) => ({ title: `Node ${major}, ${tool}`, major, prepare }))
  .filter(({ title }) => new RegExp(runPattern).test(title))
  .map(chosen => ({ ...chosen, binFolder: binFolderOf(chosen.major) }));
const outcomes = [];
await Promise.all(
  Array.from({ length: availableParallelism() }, async () => {
    while (waiting.length > 0) outcomes.push(await run(waiting.shift()));
  }),
);
const passed = outcomes.filter(Boolean).length;
console.log(`${passed} passed, ${outcomes.length - passed} failed`);
process.exitCode = passed > 0 && passed === outcomes.length ? 0 : 1;
