import { describe, expect, test } from 'vitest';
import { sharedContext } from '../support/context.js';
import { checkPipeline } from '../support/pipelines/check.js';
import { STEPS } from '../support/pipelines/steps.js';
import { THRESHOLDS } from '../support/thresholds.js';

// For a longer search: PIPELINE_ROUNDS=50 PIPELINE_SEED=1000 npx vitest run test/local/pipelines.test.ts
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
