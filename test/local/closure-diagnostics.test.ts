import { readFileSync } from 'node:fs';
import { Socket } from 'node:net';
import { fileURLToPath } from 'node:url';
import { lazy, singleton } from 'lambda-rdd';
import { describe, expect, onTestFinished, test } from 'vitest';
import { eventsOf, freshContext, sharedContext } from '../support/context.js';
import { runDriver, TSX, userProject } from '../support/driver-script.js';

const sc = sharedContext({ concurrency: 1, maxAttempts: 1 });
const one = () => sc.parallelize([1], 1);
const failureOf = rdd => rdd.collect().catch(error => error);
const ownLines = readFileSync(fileURLToPath(import.meta.url), 'utf8').split('\n');
/** The place of the line that ends in a comment. */
const placeOf = comment =>
  `closure-diagnostics.test.ts:${ownLines.findIndex(line => line.endsWith(`// ${comment}`)) + 1}:`;

describe('refusals', () => {
  test('read like a compiler’s', async () => {
    class Client {
      connection = new Socket();
    }
    class Enricher {
      client = new Client();
      enrich(rdd) {
        return rdd.map(() => this.client); // enrich
      }
    }
    const error = await failureOf(new Enricher().enrich(one()));
    expect(error.code).toBe('NOT_SERIALIZABLE');
    expect(error.message.split('\n')).toEqual([
      'Task not serializable: a Socket cannot leave the driver',
      expect.stringContaining(`  at map (test/local/${placeOf('enrich')}`),
      '  this → Enricher.client → Client.connection → Socket',
      "  Build it on the executor: singleton(() => …), or a module-level const. Or leave it behind: transient(Enricher, 'client').",
    ]);
  });

  test('name every culprit of every stage at once, each with a remedy that fits', async () => {
    const money = new Blob([]);
    const timer = setInterval(() => {}, 1e6);
    onTestFinished(() => clearInterval(timer));
    const config = { timers: [timer], byName: new Map([['a', new FinalizationRegistry(() => {})]]) };
    const pending = Promise.resolve();
    const helper = () => money;
    const rows = (function* () {})();
    const proxy = new Proxy({}, { getPrototypeOf: expect.unreachable, ownKeys: expect.unreachable });
    const { revoke } = Proxy.revocable({}, {});
    const other = one();
    const { message } = await failureOf(
      one()
        .map(() => [config, pending])
        .repartition(2)
        .filter(() => [helper, rows, proxy, revoke, other, sc]),
    );
    for (const [path, remedy] of [
      ['config.timers[0] → Timeout', "transient(config, 'timers')"],
      ["config.byName.get('a') → FinalizationRegistry", 'singleton'],
      ['pending → Promise', 'Await it'],
      ['helper → money → Blob', 'serializable(Blob, { save, restore })'],
      ['rows → generator object', 'Spread it'],
      ['proxy → Proxy', 'plain data'],
      ['revoke → function', 'Make it on the executor'],
      ['other → RDD', 'use a join'],
      ['sc → Context', 'only on the driver'],
    ]) {
      expect(message.split(`\n  ${path}\n`)[1]?.split('\n')[0], path).toContain(remedy);
    }
  });

  test('cover syntax that cannot move', async () => {
    expect((await failureOf(one().map(new Function('return eval("1")')))).message).toContain('a direct eval()');
  });

  test('show the way through a #private field', async () => {
    class Client {
      #socket = new Socket();
      isOpen = () => !this.#socket.destroyed;
    }
    const client = new Client();
    expect((await failureOf(one().map(() => client))).path).toBe('client → Client.#socket → Socket');
  });

  test("stop at a function that Node made, and don't go through its internals", async () => {
    const timed = performance.timerify(() => 1);
    const { message } = await failureOf(one().map(() => timed()));
    expect(message.split('\n')).toEqual([
      'Task not serializable: a function that Node made cannot leave the driver',
      expect.stringContaining('at map'),
      '  timed → function',
      expect.stringContaining('Make it on the executor'),
    ]);
  });

  test('cover broadcasts, also those of another context', async () => {
    expect(() => sc.broadcast({ socket: new Socket() })).toThrow(
      /^Broadcast not serializable: a Socket.*value\.socket/s,
    );
    const foreign = freshContext().broadcast(1);
    expect((await failureOf(one().map(() => foreign.value))).message).toContain('a broadcast of another Context');
  });

  test('cover what is no factory', () => {
    expect(() => singleton({})).toThrow('singleton needs a function');
    expect(() => lazy(() => 1, { dispose: true })).toThrow('lazy needs functions');
  });
});

describe('warnings', () => {
  test('assigning to a captured variable, once per place', async () => {
    const warnings = eventsOf(sc, 'warning');
    let total = 0;
    for (let job = 0; job < 2; job++) {
      await one().foreach(row => {
        let own = 0;
        own += row;
        total += own; // assignment
      });
    }
    expect(total).toBe(0);
    expect(warnings.map(({ code }) => code)).toEqual(['CAPTURED_VARIABLE_ASSIGNED']);
    expect(warnings[0].message).toContain(`'total' at test/local/${placeOf('assignment')}`);
    expect(warnings[0].message).toContain('sc.accumulator()');
  });

  test('captures past 1 MB, once per place, and not for a broadcast', async () => {
    const warnings = eventsOf(sc, 'warning');
    const small = 'x'.repeat(1000);
    const table = { cells: new Float64Array(2 ** 18).fill(2) };
    const shared = sc.broadcast(table);
    expect(
      await one()
        .map(() => shared.value.cells[9])
        .first(),
    ).toBe(2);
    for (let job = 0; job < 2; job++)
      expect(
        await one()
          .map(() => small.length + table.cells[9])
          .first(),
      ).toBe(1002);
    expect(warnings).toEqual([
      { code: 'LARGE_CLOSURE', message: expect.stringMatching(/'table' \(2\.0 MB\).*broadcast/) },
    ]);
  });
});

describe('stacks', () => {
  test('point at the test’s own lines under vitest', async () => {
    const check = row => {
      if (row) throw new Error('bad row'); // throw
    };
    const error = await failureOf(
      one().map(row => check(row)), // call
    );
    expect(error.cause.stack.split('\n').slice(1, 3)).toEqual([
      expect.stringContaining(placeOf('throw')),
      expect.stringContaining(placeOf('call')),
    ]);
  });

  test.each([
    ['plain node', 'js', 'module', []],
    ['tsx', 'ts', 'commonjs', TSX],
  ])('point at the line and column in modules and in the script under %s', async (_, extension, type, flags) => {
    const dir = userProject({
      'package.json': JSON.stringify({ type }),
      [`parse.${extension}`]: [
        "import { basename } from 'node:path';",
        '// A comment, which a compiler drops.',
        'export function parse(line) {',
        '  basename(line); throw new RangeError(line);',
        '}',
      ].join('\n'),
      [`main.${extension}`]: [
        "import { Context } from 'lambda-rdd';",
        "import { parse } from './parse.js';",
        "new Context({ maxAttempts: 1, progress: false }).parallelize(['x'], 1).map(line => {",
        '  return [line, parse(line)];',
        '}).collect().catch(error => console.log(JSON.stringify(error.cause.stack.split("\\n"))));',
      ].join('\n'),
    });
    const [title, inModule, inScript] = await runDriver(dir, ...flags, `main.${extension}`);
    expect(title).toBe('RangeError: x');
    expect(inModule).toBe(`    at parse (${dir}/parse.${extension}:4:25)`);
    expect(inScript).toContain(`${dir}/main.${extension}:4:17`);
  });
});
