// How each engine's program is started. All get two cores, and take: <job> <arguments…>
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { installPythonTool } from '../infra/emulators/python.js';
import { installSpark, type Spark } from '../scripts/spark.js';
import { DATA_DIR } from './data.js';
import type { Command } from './measure.js';

const here = (path: string) => fileURLToPath(new URL(path, import.meta.url));

let spark: Spark | undefined;
let classesDir: string | undefined;

function getSpark(): Spark {
  spark ??= installSpark();
  return spark;
}

function compileJava({ javaHome, jarsDir }: Spark): string {
  const dir = join(DATA_DIR, 'classes');
  const javac = join(javaHome, 'bin', 'javac');
  execFileSync(javac, ['-proc:none', '-cp', join(jarsDir, '*'), '-d', dir, here('jobs/SparkJobs.java')]);
  return dir;
}

function sqlCommand(engine: string, args: string[]): Command {
  const { python, env } = getSpark();
  return { argv: [python, here('jobs/sql_jobs.py'), engine, ...args], env };
}

export const ENGINES = {
  'lambda-rdd': (args: string[]): Command => ({
    argv: [process.execPath, here(args[0] === 'oneTask' ? 'jobs/one-task.mjs' : 'jobs/lambda-rdd.mjs'), ...args],
  }),
  'lambda-rdd on records': (args: string[]): Command => ({
    argv: [process.execPath, here('jobs/records.mjs'), ...args],
  }),
  DuckDB: (args: string[]) => sqlCommand('duckdb', args),
  'Spark SQL': (args: string[]) => sqlCommand('spark', args),
  'plain loop': (args: string[]): Command => ({
    argv: [process.execPath, '--max-old-space-size=4096', here('jobs/plain.mjs'), ...args],
  }),
  PySpark(args: string[]): Command {
    const { python, env } = getSpark();
    return { argv: [python, here('jobs/pyspark_jobs.py'), ...args], env };
  },
  'JVM Spark'(args: string[]): Command {
    const { env } = getSpark();
    classesDir ??= compileJava(getSpark());
    const submit = join(env.SPARK_HOME as string, 'bin', 'spark-submit');
    const settings = ['--driver-memory', '4g', '--driver-java-options', '-XX:+UseParallelGC'];
    const classes = ['--driver-class-path', classesDir, '--class', 'SparkJobs', 'spark-internal'];
    return { argv: [submit, ...settings, ...classes, ...args], env };
  },
  Lithops(args: string[]): Command {
    const requirementsPath = here('lithops.requirements.txt');
    const python = installPythonTool({ name: 'lithops', requirementsPath, minMinor: 11 });
    const env = { ...process.env, HOME: DATA_DIR, AWS_EC2_METADATA_DISABLED: 'true' };
    return { argv: [python, here('jobs/lithops_jobs.py'), ...args], env };
  },
};

export type EngineName = keyof typeof ENGINES;
