// Kills and pauses drivers at each store operation, and checks reads and tables against a model. CONTRIBUTING.md
// describes the variables.
import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, onTestFinished, test } from 'vitest';
import { KINDS } from './checker.js';
import { play } from './history.js';
import { historyOf, pointsIn } from './scenario.js';
import { openStage } from './stage.js';

const { COMMITS_HISTORIES, COMMITS_STRIDE, COMMITS_SEED, COMMITS_SHARD, COMMITS_REPLAY } = process.env;
const { COMMITS_PACKAGE, COMMITS_S3 } = process.env;
const [shard, shards] = (COMMITS_SHARD ?? '1/1').split('/').map(Number);
const wanted = Math.ceil(Number(COMMITS_HISTORIES ?? 130) / shards);
/** The quick share takes a few points from each of many scenarios. */
const stride = Number(COMMITS_STRIDE ?? (COMMITS_HISTORIES ? 1 : 9));
/** Rare histories that the quick share would miss: a mended append sleeps while another driver replaces its earlier files. */
const PINNED = '17:91,17:93,17:95,17:98';
/** Later failures of a kind get one line each. */
const STORIES_FOR_EACH_KIND = 3;

const print = text => process.stdout.write(`${text}\n`);

async function* search(stage) {
  if (!COMMITS_HISTORIES) yield* replay(stage, PINNED);
  for (let seed = Number(COMMITS_SEED ?? 1); ; seed++) {
    // Seeds go to shards in pairs, since an odd one is on S3 and an even one on disk.
    if (Math.floor(seed / 2) % shards !== shard - 1) continue;
    const clean = await played(stage, seed, 0);
    yield clean;
    const { fault } = historyOf(seed, 1).steps.find(step => step.isVictim);
    const points = pointsIn(clean.victimLog, fault);
    if (points === 0 && !clean.failure) throw new Error(`The hooks saw no operation of the victim of seed ${seed}`);
    for (let point = 1 + (seed % stride); point <= points; point += stride) yield played(stage, seed, point);
  }
}

async function* replay(stage, names) {
  for (const name of names.split(',')) yield played(stage, ...name.split(':').map(Number));
}

async function played(stage, seed, point) {
  const history = historyOf(seed, point);
  return { ...history, ...(await play(stage, history)) };
}

function report({ seed, point, family, store, pageSize, isOneHost, story, failure }, isInFull) {
  const verdict = failure ? `Kind ${failure.kind}, ${KINDS[failure.kind]}` : 'No failure';
  const heading = `${verdict}: ${seed}:${point} (${family}, ${store})`;
  if (!isInFull) return print(`${heading} ${failure.message.split('\n')[0].slice(0, 120)}`);
  const variables = Object.entries({ COMMITS_PACKAGE, COMMITS_S3, COMMITS_REPLAY: `${seed}:${point}` });
  const settings = variables.flatMap(([name, value]) => (value ? `${name}=${value}` : []));
  const setting = `Drivers on ${isOneHost ? 'one host' : 'a host each'}${store === 's3' ? `, pages of ${pageSize}` : ''}`;
  const command = `Replay: ${settings.join(' ')} npm run test:commits`;
  print(
    ['', heading, ...[setting, ...story, failure?.message ?? [], command].flat().map(line => `  ${line}`)].join('\n'),
  );
}

test('every read and every table fits the model, wherever a driver is killed or paused', { timeout: 0 }, async () => {
  const stage = await openStage({
    packageFolder: resolve(COMMITS_PACKAGE ?? fileURLToPath(new URL('../..', import.meta.url))),
    usesMiniStack: COMMITS_S3 === 'ministack',
    tellsOperations: Boolean(COMMITS_REPLAY),
  });
  onTestFinished(stage.close);
  const [counts, failures] = [{}, {}];
  const count = (tally, name) => {
    tally[name] = (tally[name] ?? 0) + 1;
    return tally[name];
  };
  for await (const result of COMMITS_REPLAY ? replay(stage, COMMITS_REPLAY) : search(stage)) {
    const { point, store, faults, failure } = result;
    for (const name of [`on ${store}`, ...(point === 0 ? ['scenarios'] : []), ...faults.map(kind => `${kind}s`)]) {
      count(counts, name);
    }
    const nth = failure && count(failures, `kind ${failure.kind} on ${store}`);
    if (failure || COMMITS_REPLAY) report(result, COMMITS_REPLAY || nth <= STORIES_FOR_EACH_KIND);
    if (stage.played === wanted) break;
  }
  const listed = tally =>
    Object.entries(tally)
      .sort()
      .map(([name, n]) => `${name}: ${n}`)
      .join(', ');
  print(`\n${stage.played} histories (${listed(counts)})\nFailures: ${listed(failures) || 'none'}`);
  expect(failures).toEqual({});
});
