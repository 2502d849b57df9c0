// A long-lived driver, which runs the steps that the test sends: main.mjs <package folder> <watched folder>
import { createRequire, syncBuiltinESMExports } from 'node:module';
import os from 'node:os';
import { join } from 'node:path';
import { endFirstSleep, failSleeps, installClock, setClock, sleepCount } from './clock.mjs';
import { installDiskHooks } from './disk-hooks.mjs';
import { beginStep, deathError, drained, isDead, tell } from './gate.mjs';
import { failLater, read, save } from './jobs.mjs';
import { installS3Hooks } from './s3-hooks.mjs';
import { keepExecutorsWarm } from './warm-executors.mjs';

const OPTIONS = { backend: 'local', concurrency: 1, maxAttempts: 1, progress: false };
/** Of two saves in one context, one may wait for the other without sleeping. */
const IDLE_MS = 500;

const [packageFolder, watchedFolder] = process.argv.slice(2);
const require = createRequire(join(packageFolder, 'package.json'));
let host = 'host';
let actionsUnderWay = 0;
let idleTimer;

os.hostname = () => host;
installClock(reportWaiting);
installDiskHooks(watchedFolder);
installS3Hooks(require('@smithy/node-http-handler'));
keepExecutorsWarm();
syncBuiltinESMExports();
const { Context, LambdaRddError } = require('lambda-rdd');
const shared = new Context(OPTIONS);

process.on('disconnect', () => process.exit());
process.on('message', message => {
  setClock(message.aheadMs);
  clearTimeout(idleTimer);
  if (message.type === 'step') runStep(message);
  else setImmediate(tick);
});

function tick() {
  endFirstSleep();
  if (sleepCount() > 0) reportWaiting();
}

/** The test moves the clock only when every driver is waiting for it. */
async function reportWaiting() {
  if (isDead()) return failSleeps(deathError());
  await drained();
  clearTimeout(idleTimer);
  const report = () => sleepCount() > 0 && tell({ type: 'waiting' });
  if (sleepCount() >= actionsUnderWay) report();
  else idleTimer = setTimeout(report, IDLE_MS);
}

async function runStep({ table, step, fault, hostName }) {
  host = hostName;
  process.env.LAMBDA_RDD_RESUME_DIR = table.recordFolder;
  beginStep(fault);
  const sc = step.resume ? new Context({ ...OPTIONS, resume: step.resume }) : shared;
  if (step.isTogether) await Promise.all(step.actions.map(action => perform(sc, table, action)));
  else for (const action of step.actions) if (!(await perform(sc, table, action))) break;
  if (step.resume) {
    await failLater(sc);
    await sc.stop().catch(error => isDead() || Promise.reject(error));
  }
  await drained();
  tell({ type: 'done' });
}

/** Gives whether the script goes on. */
async function perform(sc, table, action) {
  if (isDead()) return false;
  tell({ type: 'began', id: action.id });
  actionsUnderWay++;
  const outcome = await (action.mode ? save : read)(sc, table, action).then(
    rows => ({ rows }),
    error => ({ error: { code: error instanceof LambdaRddError ? error.code : 'FOREIGN', message: error.message } }),
  );
  actionsUnderWay--;
  if (!isDead()) tell({ type: 'ended', id: action.id, outcome });
  if (sleepCount() > 0) reportWaiting();
  return !outcome.error;
}
