// Plays one history. Only one driver runs at a time, so the faults alone decide how their operations interleave.
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Checker } from './checker.js';
import { visibleRows } from './stores.js';

/** What each sleep of a driver comes to. It is less than the time between two heartbeats. */
const TICK_MS = 9000;
const SILENCE_MS = 45_000;
/** A driver that has waited this long for a paused one will not take its lock over, so that one is woken. */
const PATIENCE_MS = 120_000;
const FOR_EVER_MS = 600_000;

/** Gives the failure if there is one, the story of what happened, and the operations of the victim. */
export async function play(stage, history) {
  const playing = new Playing(stage, history);
  try {
    await playing.run();
  } finally {
    await playing.tidy();
  }
  const { checker, story, victimLog, faults } = playing;
  return { failure: checker.failure, story, victimLog, faults };
}

class Playing {
  readonly checker = new Checker();
  readonly story = [];
  /** The kinds of the faults that struck. */
  readonly faults = [];
  readonly victimLog = [];
  readonly #stage;
  readonly #history;
  readonly #store;
  readonly #folder;
  readonly #table;
  readonly #dead = new Set();
  /** The paused drivers, oldest first, each with its step and the time. */
  readonly #frozen = new Map();
  /** The rows in each input file, and how often it has been written. */
  readonly #inputs = new Map();

  constructor(stage, history) {
    this.#stage = stage;
    this.#history = history;
    this.#store = stage.stores[history.store];
    const number = ++stage.played;
    this.#folder = join(stage.watchedFolder, String(number));
    this.#table = {
      url: this.#store.tableUrl(number),
      isPartitioned: history.isPartitioned,
      recordFolder: join(this.#folder, 'records'),
      inputFolder: join(stage.folder, 'inputs'),
    };
  }

  async run() {
    const { steps, repair, lastRead } = this.#history;
    this.#stage.aheadMs = 0;
    this.#store.prepare(this.#history);
    for (const folder of [join(this.#folder, 'lake'), this.#table.inputFolder]) mkdirSync(folder, { recursive: true });
    for (const step of [...steps, { wakes: true }]) await this.#take(step);
    if (this.checker.isUnrepaired) await this.#take(repair);
    await this.#take(lastRead);
  }

  async tidy() {
    for (const driver of this.#stage.drivers) if (driver.isBusy) await driver.kill();
    for (const folder of [this.#folder, this.#table.inputFolder]) rmSync(folder, { recursive: true, force: true });
  }

  async #take(step) {
    if (this.checker.fatal) return;
    if (step.waitMs) {
      this.#stage.aheadMs += step.waitMs;
      this.story.push(`${step.waitMs / 1000} s pass`);
      return;
    }
    if (step.actions) await this.#start(step);
    await this.#waitOut();
    while (step.wakes && this.#frozen.size > 0 && !this.checker.fatal) {
      await this.#wake();
      await this.#waitOut();
    }
    this.checker.look(visibleRows(await this.#store.files(this.#table.url)));
  }

  async #start(planned) {
    const { drivers, aheadMs } = this.#stage;
    const step = { ...planned, actions: planned.actions.map(action => this.#withInputs(action)) };
    // A real kill takes the last driver, so that the busier ones stay warm.
    const free = drivers.filter(each => !each.isBusy && !this.#dead.has(each));
    const driver = free.at(step.fault?.kind === 'SIGKILL' ? -1 : 0);
    const hostName = this.#history.isOneHost ? 'host' : `host-${driver.name}`;
    await driver.run({ table: this.#table, step, fault: step.fault, hostName, aheadMs }, message => {
      const { log = [] } = message;
      if (step.isVictim) this.victimLog.push(...log);
      if (this.#stage.tellsOperations) this.story.push(...log.map(({ label }) => `    ${label}`));
      const news = this.#hear(driver, step, message);
      if (news) this.story.push(`${driver.name} ${news}`);
    });
  }

  /** Writes a save's input files, unless they are as it wants them. A file that is written again is another input. */
  #withInputs(action) {
    if (!action.slices?.[0].file) return action;
    const slices = action.slices.map(({ file, rows }) => {
      const text = rows.map(row => `${JSON.stringify(row)}\n`).join('');
      const last = this.#inputs.get(file);
      if (last?.text !== text) {
        writeFileSync(join(this.#table.inputFolder, file), text);
        this.#inputs.set(file, { text, version: (last?.version ?? 0) + 1 });
      }
      return { file, rows, version: this.#inputs.get(file).version };
    });
    return { ...action, slices };
  }

  /** Gives the line for the story. */
  #hear(driver, step, { type, id, outcome, where, reason }) {
    const { checker } = this;
    switch (type) {
      case 'began': {
        const action = step.actions.find(each => each.id === id);
        checker.begin(action, step.resume);
        return `begins #${id}: ${describe(action)}${step.resume ? ', with resume' : ''}`;
      }
      case 'ended':
        checker.end(id, outcome);
        return `ends #${id}: ${outcome.error?.code ?? (outcome.rows ? `${outcome.rows.length} rows` : 'saved')}`;
      case 'frozen':
        this.faults.push('pause');
        this.#frozen.set(driver, { step, sinceMs: this.#stage.aheadMs });
        return `is paused ${where}`;
      case 'killed':
        this.faults.push(step.fault.kind);
        this.#dead.add(driver);
        for (const action of step.actions) checker.kill(action.id);
        return `is killed${step.fault.kind === 'SIGKILL' ? ' by SIGKILL' : ''} ${where}`;
      case 'broke':
        checker.fail(`A driver ${reason}`);
    }
  }

  /** A paused reader is always the oldest, so it never runs while a woken writer takes a late file back. */
  async #wake() {
    const { aheadMs } = this.#stage;
    const [[driver, { step, sinceMs }]] = this.#frozen;
    this.#frozen.delete(driver);
    this.story.push(`${driver.name} wakes after ${(aheadMs - sinceMs) / 1000} s`);
    if (aheadMs - sinceMs >= SILENCE_MS) for (const { id } of step.actions) this.checker.overslept(id);
    await driver.thaw(aheadMs);
  }

  /** Moves the clock until no driver waits for it. */
  async #waitOut() {
    const stage = this.#stage;
    const waiters = () => stage.drivers.filter(driver => driver.isWaiting && !driver.isFrozen);
    for (let waitedMs = 0; waiters().length > 0; waitedMs += TICK_MS) {
      if (waitedMs > FOR_EVER_MS) return this.checker.fail('A driver waits for ever');
      const [oldest] = this.#frozen.values();
      if (oldest && (oldest.step.fault.isBrief || waitedMs > PATIENCE_MS)) await this.#wake();
      stage.aheadMs += TICK_MS;
      for (const driver of waiters()) await driver.endSleep(stage.aheadMs);
    }
  }
}

function describe({ mode, slices, code, value, by, values }) {
  if (!mode) return `read ${by}${values ? ` p=${values}` : ''}`;
  const tasks = slices.map(({ file, rows }) => `${file ?? ''}[${rows.map(({ p, id }) => `${p}/${id}`)}]`);
  return `${mode} ${tasks.join(' ')} by ${code}${value}`;
}
