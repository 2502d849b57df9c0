// Every store operation of a driver passes through here, to be logged and to meet the step's fault.
import { readSync } from 'node:fs';
import { failSleeps, setClock } from './clock.mjs';

let step = { log: [], counted: 0, isDead: false };
let queue = Promise.resolve();

export const isDead = () => step.isDead;
export const deathError = () => Object.assign(new Error('The driver is dead'), { code: 'EIO' });

/** Sends the test a message, with the operations since the last one. */
export const tell = message => process.send({ ...message, log: step.log.splice(0) });

export function beginStep(fault) {
  step = { fault, log: [], counted: 0, isDead: false };
}

/** Resolves when no operation is under way or queued. */
export async function drained() {
  for (let last; last !== queue; ) {
    last = queue;
    await last;
    await new Promise(setImmediate);
  }
}

export function passSync(operation, act) {
  const leave = enter(operation);
  try {
    return act();
  } finally {
    leave();
  }
}

/** Operations run one at a time, so that a fault point means the same in a replay. */
export function pass(operation, act) {
  const result = queue.then(async () => {
    const leave = enter(operation);
    try {
      return await act();
    } finally {
      leave();
    }
  });
  queue = result.catch(() => {});
  return result;
}

function enter({ label, isWrite }) {
  const { fault, log } = step;
  if (step.isDead) throw deathError();
  const isHit = fault && (isWrite || !fault.countsWritesOnly) && ++step.counted === fault.at;
  if (isHit && fault.when === 'before') strike(fault, label);
  if (step.isDead) throw deathError();
  log.push({ label, isWrite });
  return () => isHit && fault.when === 'after' && strike(fault, label);
}

function strike({ kind, when }, label) {
  tell({ type: kind === 'pause' ? 'frozen' : 'killed', where: `${when} ${label}` });
  if (kind === 'pause') freeze();
  else if (kind === 'SIGKILL') process.kill(process.pid, 'SIGKILL');
  else {
    // A dead driver changes nothing, and nor does one whose every operation fails. That saves starting a process.
    step.isDead = true;
    failSleeps(deathError());
  }
}

/** Blocks the whole process, timers included, until the test writes the time to its standard input. */
function freeze() {
  const buffer = Buffer.alloc(32);
  const length = readSync(0, buffer);
  if (length === 0) process.exit(1);
  setClock(Number(buffer.toString('utf8', 0, length)));
}
