import { fork } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';

const SCRIPT = fileURLToPath(new URL('driver/main.mjs', import.meta.url));
/** In real time. Only a driver that hangs or spins comes near it. */
const STUCK_MS = 60_000;

/** The test's side of one driver process. Each command resolves when the driver is idle, frozen, asleep or gone. */
export class DriverHandle {
  readonly name;
  isBusy = false;
  isFrozen = false;
  isWaiting = false;
  #child;
  #listener;
  #onChange = () => {};
  readonly #args;
  readonly #env;

  constructor(name, args, env) {
    this.name = name;
    this.#args = args;
    this.#env = env;
  }

  run(command, listener) {
    this.#child ??= this.#start();
    this.#listener = listener;
    this.isBusy = true;
    this.#child.send({ type: 'step', ...command });
    return this.#atRest();
  }

  endSleep(aheadMs) {
    this.isWaiting = false;
    this.#child.send({ type: 'tick', aheadMs });
    return this.#atRest();
  }

  thaw(aheadMs) {
    this.isFrozen = false;
    this.#child.stdin.write(String(aheadMs));
    return this.#atRest();
  }

  /** The next step starts a new process. */
  async kill() {
    if (!this.#child) return;
    this.#listener = () => {};
    this.#child.kill('SIGKILL');
    await once(this.#child, 'close');
  }

  #start() {
    const child = fork(SCRIPT, this.#args, { env: this.#env, execArgv: [], stdio: ['pipe', 'ignore', 'pipe', 'ipc'] });
    let lastWords = '';
    child.stderr.on('data', text => {
      lastWords = (lastWords + text).slice(-2000);
    });
    child.on('message', message => {
      if (message.type === 'frozen') this.isFrozen = true;
      if (message.type === 'waiting') this.isWaiting = true;
      if (message.type === 'killed' || message.type === 'done') this.isWaiting = false;
      if (message.type === 'done') this.isBusy = false;
      this.#listener(message);
      this.#onChange();
    });
    child.on('close', (_status, signal) => {
      this.#child = undefined;
      this.isBusy = this.isFrozen = this.isWaiting = false;
      if (signal !== 'SIGKILL') this.#listener({ type: 'broke', reason: `crashed: ${lastWords}` });
      this.#onChange();
    });
    return child;
  }

  async #atRest() {
    const timer = setTimeout(() => {
      this.#listener({ type: 'broke', reason: 'hangs or spins' });
      this.kill();
    }, STUCK_MS);
    while (this.isBusy && !this.isFrozen && !this.isWaiting) {
      await new Promise<void>(resolve => {
        this.#onChange = resolve;
      });
    }
    clearTimeout(timer);
  }
}
