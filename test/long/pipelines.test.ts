import { rmSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { chooser } from '../support/chooser.js';
import { eventsOf, freshContext, sharedContext } from '../support/context.js';
import { checkPipeline, varyingPipeline } from '../support/pipelines/check.js';
import { textOf } from '../support/pipelines/model.js';
import { STEPS } from '../support/pipelines/steps.js';
import { runFolderOf } from '../support/run-folder.js';
import { THRESHOLDS } from '../support/thresholds.js';

// For a longer search: PIPELINE_ROUNDS=50 PIPELINE_SEED=1000 npm run test:long -- pipelines
const ROUNDS = Number(process.env.PIPELINE_ROUNDS ?? 1);
const FIRST_SEED = Number(process.env.PIPELINE_SEED ?? 0);
const NAMES = Object.keys(STEPS);

describe.each(Object.keys(THRESHOLDS))('generated pipelines give what plain arrays do, with %s thresholds', sizes => {
  const sc = sharedContext(THRESHOLDS[sizes]);
  const seen = { spills: false, regroups: false };
  sc.on('taskEnd', ({ metrics }) => {
    seen.spills ||= metrics?.spilledBytes > 0;
  });
  sc.on('stageStart', ({ name }) => {
    seen.regroups ||= name.startsWith('regroup');
  });

  test.each(NAMES)('from %s', { timeout: ROUNDS * 120_000 }, async name => {
    for (let round = 0; round < ROUNDS; round++) {
      const seed = ((FIRST_SEED + round) * 3 + Object.keys(THRESHOLDS).indexOf(sizes)) * 100 + NAMES.indexOf(name);
      await checkPipeline(sc, seed, name);
    }
  });

  test('and they take the paths that the thresholds are for', () => {
    expect(seen).toEqual({ spills: sizes !== 'usual', regroups: sizes !== 'usual' });
  });
});

test('pipelines whose rows vary their order stay exact while blocks are lost', {
  timeout: ROUNDS * 240_000,
}, async () => {
  const sc = freshContext(THRESHOLDS.tiny);
  const [folder, warnings] = [await runFolderOf(sc), eventsOf(sc, 'warning')];
  const choose = chooser(FIRST_SEED);
  let lossesLeft = 0;
  sc.on('taskEnd', () => {
    if (lossesLeft === 0 || choose.below(8) > 0) return;
    lossesLeft--;
    for (const path of folder.blocks()) if (choose.below(3) === 0) rmSync(path, { force: true });
  });
  for (let seed = FIRST_SEED * 20; seed < (FIRST_SEED + ROUNDS) * 20 - 8; seed++) {
    const { rdd, rows, label } = varyingPipeline(sc, seed);
    const seen = sc.accumulator(0);
    lossesLeft = 2;
    const actual = await rdd.filter(() => seen.add(1) ?? true).collect();
    expect([actual.map(textOf).sort(), seen.value], label).toEqual([rows, rows.length]);
  }
  expect(warnings.map(({ code }) => code)).toContain('ROWS_DIFFERED');
});
