// Installs Spark for the Spark lane and the benchmarks. Run it alone to install ahead of time.
import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { installPythonTool } from '../infra/emulators/python.js';

const JAVA_VERSIONS = [17, 21];
const JVM_DIR = '/usr/lib/jvm';

export interface Spark {
  python: string;
  /** Holds bin/java. */
  javaHome: string;
  /** Spark's jars, for programs in Java. */
  jarsDir: string;
  /** For the Python or Java process. It keeps Spark on 127.0.0.1. */
  env: NodeJS.ProcessEnv;
}

/** Installs the pinned PySpark into .cache/, and Java if there is none that Spark can use. */
export function installSpark(): Spark {
  const javaHome = findJava() ?? installJava();
  const requirementsPath = fileURLToPath(new URL('spark.requirements.txt', import.meta.url));
  const python = installPythonTool({ name: 'pyspark', requirementsPath, minMinor: 11 });
  const lib = join(dirname(python), '..', 'lib');
  const home = join(lib, readdirSync(lib)[0], 'site-packages', 'pyspark');
  const env = {
    ...process.env,
    JAVA_HOME: javaHome,
    SPARK_HOME: home,
    PYSPARK_PYTHON: python,
    SPARK_LOCAL_IP: '127.0.0.1',
    SPARK_LOCAL_HOSTNAME: '127.0.0.1',
    AWS_EC2_METADATA_DISABLED: 'true',
    PYTHONHASHSEED: '0',
    PYTHONUTF8: '1',
    TZ: 'UTC',
  };
  return { python, javaHome, jarsDir: join(home, 'jars'), env };
}

function findJava(): string | undefined {
  const installed = existsSync(JVM_DIR) ? readdirSync(JVM_DIR).map(name => join(JVM_DIR, name)) : [];
  const homes = [process.env.JAVA_HOME ?? [], installed].flat();
  for (const java of ['java', ...homes.map(home => join(home, 'bin', 'java'))]) {
    const settings = spawnSync(java, ['-XshowSettings:properties', '-version'], { encoding: 'utf8' }).stderr ?? '';
    const version = Number(/java\.specification\.version = (\S+)/.exec(settings)?.[1]);
    if (JAVA_VERSIONS.includes(version)) return /java\.home = (.+)/.exec(settings)?.[1];
  }
  return undefined;
}

function installJava(): string {
  if (process.getuid?.() === 0 && existsSync('/usr/bin/apt-get')) {
    console.error('Installing Java 17');
    const apt = (...args: string[]) => execFileSync('apt-get', ['-qq', '-y', ...args], { stdio: ['ignore', 2, 2] });
    apt('update');
    apt('install', '--no-install-recommends', 'openjdk-17-jdk-headless');
  }
  const home = findJava();
  if (home) return home;
  throw new Error(`Spark needs Java ${JAVA_VERSIONS.join(' or ')}. Install it, or set JAVA_HOME.`);
}

if (process.argv[1] === fileURLToPath(import.meta.url)) installSpark();
