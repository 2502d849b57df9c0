import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { RDD } from 'lambda-rdd';
import { beforeAll, describe, expect, test } from 'vitest';
import { sharedContext } from '../support/context.js';
import { differences, failures, SAMPLED_ROWS, samples, tallies } from './pipelines/cases.js';
import { expectAgreement, expectSubset } from './pipelines/compare.js';
import { INPUTS, KEY_KINDS } from './pipelines/draft.js';
import { generatePipelines } from './pipelines/generate.js';
import { runPipeline } from './pipelines/run.js';
import { runPySpark } from './pyspark.js';

const generated = generatePipelines(Number(process.env.SPARK_SEED ?? 1), Number(process.env.SPARK_PIPELINES ?? 480));
const pipelines = [
  ...generated,
  ...failures.map(([, pipeline]) => pipeline),
  ...Object.values(tallies),
  ...samples,
  ...Object.values(differences).map(([pipeline]) => pipeline),
];

const sc = sharedContext({ maxAttempts: 1 }).on('warning', () => {});
const ours = new Map();
const spark = {};

const outcomesOf = pipeline => [ours.get(pipeline), spark.outcomes[pipelines.indexOf(pipeline)]];
const callsOf = ({ steps, action }) => [...steps, action].map(step => step.method);
const titleOf = pipeline => callsOf(pipeline).join(' → ');

beforeAll(async () => {
  const dir = mkdtempSync(join(tmpdir(), 'lambda-rdd-test-'));
  sc.setCheckpointDir(join(dir, 'checkpoints'));
  const queue = pipelines.entries();
  async function work() {
    for (const [at, pipeline] of queue) ours.set(pipeline, await runPipeline(sc, pipeline, join(dir, `saved-${at}`)));
  }
  const [output] = await Promise.all([runPySpark('pipelines.py', pipelines), work(), work(), work()]);
  Object.assign(spark, output);
  return () => rmSync(dir, { recursive: true });
}, 1_800_000);

describe('generated pipelines agree', () => {
  for (const [at, pipeline] of generated.entries()) {
    test(`${at}: ${titleOf(pipeline)}`, () => {
      try {
        expectAgreement(pipeline, ...outcomesOf(pipeline));
      } catch (error) {
        error.message += `\nin ${JSON.stringify(pipeline)}`;
        throw error;
      }
    });
  }

  test('every method that both engines have gave a result from rows, at least twice', () => {
    // These give objects, names, numbers and paths that are each engine's own.
    const incomparable = ['context', 'id', 'name', 'toDebugString', 'getCheckpointFile'];
    const shared = spark.methods.filter(name => name in RDD.prototype && !incomparable.includes(name));
    const hasRows = ({ result, partitions }) => !result.error && partitions.value?.flat().length > 0;
    const telling = generated.filter(pipeline => outcomesOf(pipeline).every(hasRows)).map(callsOf);
    expect(shared.length).toBeGreaterThan(75);
    expect(shared.filter(name => telling.filter(calls => calls.includes(name)).length < 2)).toEqual([]);
  });

  test('every kind of input, of key and of comparison came up', () => {
    const traits = [...INPUTS, ...KEY_KINDS.map(kind => `${kind} keys`)];
    const timesOf = isOne => generated.filter(isOne).length;
    for (const trait of traits)
      expect(
        timesOf(each => each.traits.includes(trait)),
        trait,
      ).toBeGreaterThan(20);
    for (const placed of [true, false]) {
      for (const order of ['rows', undefined]) {
        expect(timesOf(({ shared }) => shared.placed === placed && shared.order === order)).toBeGreaterThan(3);
      }
    }
  });
});

describe('errors agree', () => {
  for (const [error, pipeline] of failures) {
    test(`${error}: ${titleOf(pipeline)}`, () => {
      expect(outcomesOf(pipeline).map(outcome => outcome.result)).toEqual([{ error }, { error }]);
    });
  }
});

describe('callbacks run as often', () => {
  test.each(Object.entries(tallies))('%s', (_, pipeline) => {
    const [own, theirs] = outcomesOf(pipeline);
    expect(own.tally).toBeGreaterThan(0);
    expect([own.result, own.tally]).toEqual([theirs.result, theirs.tally]);
  });
});

describe('samples are alike', () => {
  for (const pipeline of samples) {
    const { share, withReplacement } = pipeline;
    test(`${titleOf(pipeline)}: ${share} ${withReplacement ? 'with' : 'without'} replacement`, () => {
      const all = Array.from({ length: SAMPLED_ROWS }, (_, at) => at);
      const expected = share * SAMPLED_ROWS;
      const expectedDistinct = withReplacement ? (1 - Math.exp(-share)) * SAMPLED_ROWS : expected;
      for (const { result, partitions } of outcomesOf(pipeline)) {
        const rows = partitions.value.flat();
        expect(partitions.value).toHaveLength(3);
        expect(result.value, 'a second job draws as many').toBe(rows.length);
        expect(rows).toEqual(rows.toSorted((a, b) => a - b));
        expectSubset(rows, all, withReplacement);
        expect(Math.abs(rows.length - expected)).toBeLessThanOrEqual(4 * Math.sqrt(expected));
        expect(Math.abs(new Set(rows).size - expectedDistinct)).toBeLessThanOrEqual(4 * Math.sqrt(expectedDistinct));
      }
    });
  }
});

describe('docs/coming-from-spark.md', () => {
  const page = readFileSync('docs/coming-from-spark.md', 'utf8');

  /** The methods in the first column of the tables under a heading. */
  function listedUnder(heading) {
    const section = page.split(/^## /m).find(each => each.startsWith(heading));
    const cells = section.match(/^\| `[^|]+/gm).join('');
    return [...cells.matchAll(/`(\w+)`/g)].map(([, name]) => name).sort();
  }

  test("lists each method of PySpark's RDD once, as present or not", () => {
    expect(listedUnder('Methods that are here')).toEqual(spark.methods.filter(name => name in RDD.prototype));
    expect(listedUnder('Methods that are not')).toEqual(spark.methods.filter(name => !(name in RDD.prototype)));
  });

  test('names the version that it was checked against', () => {
    expect(page).toContain(`PySpark ${spark.version}`);
  });

  test.each(Object.entries(differences))('is right about %s', (_, [pipeline, own, theirs]) => {
    expect(outcomesOf(pipeline).map(outcome => outcome.result)).toEqual([own, theirs]);
  });

  test('is right about the slices of parallelize', async () => {
    const slices = await sc.parallelize([0, 1, 2, 3, 4, 5, 6, 7, 8, 9], 4).glom().collect();
    expect(slices.map(slice => slice.length)).toEqual([2, 3, 2, 3]);
    expect(spark.defaultSlices.map(slice => slice.length)).toEqual([2, 2, 2, 4]);
  });
});
