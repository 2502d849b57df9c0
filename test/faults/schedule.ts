import { setTimeout as sleep } from 'node:timers/promises';
import { functionError, lambdaError, lambdaThrottle, s3Error, s3ErrorInside200 } from '../support/proxy/replies.js';

const isInvoke = request => request.operation === 'Invoke';
const isS3 = request => request.service === 's3';
const always = () => true;

/** `on` says which requests a fault can befall; `most`, how often in a phase, so that retries can outlast it. */
export const FAULTS = {
  throttle: { on: isInvoke, inject: () => lambdaThrottle() },
  'function not ready': { on: isInvoke, inject: () => lambdaError(502, 'ResourceNotReadyException', 'Waking') },
  'Lambda 5xx': { on: isInvoke, inject: () => lambdaError(500, 'ServiceException', 'Internal error') },
  'S3 5xx': { on: isS3, inject: () => s3Error(500, 'InternalError') },
  '5xx after the work': {
    on: always,
    inject: async ({ request, forward }) => {
      await forward();
      return isS3(request) ? s3Error(500, 'InternalError') : lambdaError(500, 'ServiceException', 'Internal error');
    },
  },
  'error inside a 200': {
    on: ({ operation }) => /^(Copy|List|DeleteObjects|Create|Complete)/.test(operation),
    inject: () => s3ErrorInside200(),
  },
  'a 200 that is cut short': {
    on: ({ operation }) => /^(Copy|List|DeleteObjects|Complete)/.test(operation),
    inject: async ({ forward }) => {
      const reply = await forward();
      return reply.status === 200 ? { ...reply, body: reply.body.subarray(0, reply.body.length >> 1) } : reply;
    },
  },
  'a passing error of Lambda': {
    on: isInvoke,
    inject: (_, random) =>
      random() < 0.5
        ? lambdaError(502, 'EC2ThrottledException', 'Slow down')
        : lambdaError(502, 'ENILimitReachedException', 'No interface'),
  },
  SlowDown: { on: isS3, inject: () => s3Error(503, 'SlowDown') },
  'reset before the work': { on: always, inject: ({ reset }) => reset() },
  'reset during the work': {
    on: isInvoke,
    inject: async ({ forward, reset }) => void (await Promise.all([forward(), reset()])),
  },
  'reset after the work': { on: always, inject: ({ forward, reset }) => forward().then(reset) },
  'stalled invocation': {
    on: isInvoke,
    most: 1,
    inject: async ({ forward, hungUp }) => void (await Promise.all([forward(), hungUp])),
  },
  'stalled request': { on: isS3, most: 1, inject: async ({ hungUp }) => void (await hungUp) },
  'stalled body': {
    on: request => request.operation === 'GetObject',
    most: 1,
    inject: async ({ forward, sendHalf }) => sendHalf(await forward()),
  },
  'cut body': {
    on: request => ['Invoke', 'GetObject', 'ListObjectsV2'].includes(request.operation),
    inject: async ({ forward, sendHalf, reset }) => {
      await sendHalf(await forward());
      // A reset would discard what the client has not read yet.
      await sleep(30);
      reset();
    },
  },
  'duplicate invocation': {
    on: isInvoke,
    inject: async ({ forward }, random) => (await Promise.all([forward(), forward()]))[Math.floor(random() * 2)],
  },
  'killed executor': {
    on: request => request.from === 'executor' && !request.key.endsWith('/control'),
    most: 2,
    inject: async ({ request, forward, reset }, random) => {
      const [, pid] = /app\/pid(\d+)/.exec(request.headers['user-agent']);
      // It waits for this answer, so the id is still its own. What it sent may take effect all the same.
      process.kill(Number(pid), 'SIGKILL');
      if (random() < 0.5) await forward();
      reset();
    },
  },
  'crash after the work': {
    on: isInvoke,
    inject: async ({ forward }) => {
      await forward();
      return functionError('Runtime.ExitError', 'Runtime exited with error: exit status 1');
    },
  },
  'deleted block': {
    on: ({ from, operation, key }) => from === 'executor' && operation === 'GetObject' && /^runs\/.*\/out\//.test(key),
    most: 2,
    inject: async ({ forward, forwardAs }) => {
      await forwardAs('DELETE');
      return forward();
    },
  },
};

const NAMES = Object.keys(FAULTS);
const MOST_FAULTS = 6;

/** The faults of one run. The seed fixes every choice, but not the order in which requests arrive to meet them. */
export class Schedule {
  /** The names of the faults so far. */
  readonly injected: string[] = [];
  readonly #pending = new Set();
  readonly #random;
  readonly #main;
  readonly #others;
  #phaseStart = 0;
  #insistent = false;

  constructor(seed: number) {
    this.#random = mulberry32(seed);
    // Each kind is a main one in turn, so that even a few schedules meet them all.
    this.#main = [NAMES[(2 * seed) % NAMES.length], NAMES[(2 * seed + 1) % NAMES.length]];
    this.#others = NAMES.filter(() => this.#random() < 0.35);
  }

  /** Renews the allowance, so that a save and a clean-up meet as many faults as the first job. */
  nextPhase() {
    this.#phaseStart = this.injected.length;
    this.#insistent = true;
  }

  async answer(exchange) {
    const name = this.#choose(exchange.request);
    exchange.request.fault = name;
    if (name) this.injected.push(name);
    const answering = Promise.resolve(name ? FAULTS[name].inject(exchange, this.#random) : exchange.forward());
    this.#pending.add(answering);
    return answering.finally(() => this.#pending.delete(answering));
  }

  /** Resolves when every request has run its course, those that the driver gave up on too. */
  async drained() {
    while (this.#pending.size > 0) await Promise.allSettled(this.#pending);
  }

  #choose(request) {
    const recent = this.injected.slice(this.#phaseStart);
    const possible = name =>
      FAULTS[name].on(request) && recent.filter(done => done === name).length < (FAULTS[name].most ?? 3);
    const overdue = this.#insistent && this.#main.find(name => possible(name) && !this.injected.includes(name));
    if (overdue) return overdue;
    if (recent.length >= MOST_FAULTS) return undefined;
    const happens = rate => name => possible(name) && this.#random() < rate;
    return this.#main.find(happens(0.2)) ?? this.#others.find(happens(0.05));
  }
}

function mulberry32(seed) {
  let state = seed;
  return () => {
    state = (state + 0x6d2b79f5) | 0;
    let mixed = Math.imul(state ^ (state >>> 15), state | 1);
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61);
    return ((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32;
  };
}
