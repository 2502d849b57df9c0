import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { eventsOf, freshContext, sharedContext } from '../support/context.js';
import { runDriver, userProject } from '../support/driver-script.js';
import { checkPipeline } from '../support/pipelines/check.js';
import { withThresholds } from '../support/thresholds.js';
import * as state from './modules/state.mjs';

const upTo = length => Array.from({ length }, (_, at) => at);
const cutsIn = ends => ends.filter(({ reason }) => reason === 'partial').length;
const changesIn = warnings => warnings.filter(({ code }) => code === 'CONTAINER_STATE_CHANGED');
const OFTEN = withThresholds({ legSteps: 20 });

describe('a cut never hands on a copy of', () => {
  const sc = sharedContext(OFTEN);
  class Secret {
    #value;
    constructor(value) {
      this.#value = value;
    }
    get value() {
      return this.#value;
    }
  }
  // biome-ignore lint/complexity/noStaticOnlyClass: users write such registries
  class Plans {
    static #all = Array.from({ length: 80 }, (_, at) => ({ at }));
    static at = at => Plans.#all[at];
    static has = plan => Plans.#all.includes(plan);
  }
  const bytes = new Uint8Array(100);
  function ticking() {
    let ticks = 0;
    return {
      get tick() {
        return ticks++;
      },
    };
  }

  test.each([
    ['an instance whose state is in a WeakMap', at => new state.Price(at), price => price.cents !== undefined],
    ['a plain object that is in a WeakSet', at => state.check({ at }), row => state.isChecked(row)],
    ['an instance with a #private field', at => new Secret(at), secret => secret.value !== undefined],
    ['a constant that its module keeps to itself', at => [state.seatAt(at)], ([seat]) => state.isSeat(seat)],
    ['a constant in a static #private field', at => Plans.at(at), plan => Plans.has(plan)],
    [
      'a part of a singleton',
      async at => (await state.rooms.get())[at],
      async room => (await state.rooms.get()).includes(room),
    ],
    ['an object with a getter', ticking, row => row.tick + row.tick > 0],
    ['a view of a captured buffer', at => bytes.subarray(at), view => view.buffer === bytes.buffer],
    ['a frozen object', at => Object.freeze({ at }), row => Object.isFrozen(row)],
  ])('%s', async (_, make, isIntact) => {
    eventsOf(sc, 'warning');
    const itemsOf = half => Promise.all(upTo(40).map(at => make(40 * half + at)));
    expect(await sc.range(0, 2, 1, 1).flatMap(itemsOf).filter(isIntact).count()).toBe(80);
    const gathered = sc.range(0, 80, 1, 1).map(make).glom();
    const kept = gathered.flatMap(rows => [...rows]).filter(isIntact);
    expect(await kept.count()).toBe(80);
  });

  test('a result so far whose state is in a WeakMap', async () => {
    eventsOf(sc, 'warning');
    const add = ({ price }, x) => {
      const next = new state.Price((price ? price.cents : 0) + x);
      return { price: next, cents: next.cents };
    };
    expect((await sc.range(0, 50, 1, 1).aggregate({}, add, (_, b) => b)).cents).toBe(49 * 25);
  });

  test("an instance whose state is in a package's WeakMap", async () => {
    const project = userProject({
      'node_modules/tags/index.js':
        'const all = new WeakMap(); exports.tag = o => all.set(o, 1) && o; exports.tagOf = o => all.get(o);',
      'main.js': `import { Context } from 'lambda-rdd';
        import { tag, tagOf } from 'tags';
        const sc = new Context({ progress: false, [Symbol.for('lambda-rdd.thresholds')]: { legSteps: 20 } });
        const rows = sc.range(0, 2, 1, 1).flatMap(() => Array.from({ length: 60 }, () => tag({})));
        console.log(await rows.filter(row => tagOf(row)).count());`,
    });
    expect(await runDriver(project, 'main.js')).toBe(120);
  });
});

test('generated pipelines whose callbacks keep state in modules, statics and singletons survive cuts', async () => {
  const sc = freshContext(OFTEN);
  const [ends] = [eventsOf(sc, 'taskEnd'), eventsOf(sc, 'warning')];
  for (const seed of upTo(Number(process.env.CUT_PIPELINES ?? 3))) await checkPipeline(sc, seed, 'throughRegistry');
  expect(cutsIn(ends)).toBeGreaterThan(0);
});

describe('a task that is cut gets one warning if it has changed', () => {
  const sc = () => freshContext(OFTEN);

  test.each(Object.keys(state.counters))('%s of a module', async name => {
    const own = sc();
    const [warnings, ends] = [eventsOf(own, 'warning'), eventsOf(own, 'taskEnd')];
    const counted = own.range(0, 120, 1, 2).map(() => state.counters[name]());
    expect([await counted.count(), cutsIn(ends) > 2]).toEqual([120, true]);
    expect(warnings).toEqual([
      { code: 'CONTAINER_STATE_CHANGED', message: expect.stringMatching(/module \S*state\.mjs.*may not see/) },
    ]);
  });

  test('a static field, public or #private', async () => {
    class Invoice {
      static #last = 0;
      number = ++Invoice.#last;
    }
    class Visit {
      static all = [];
      number = Visit.all.push(1);
    }
    const own = sc();
    const warnings = eventsOf(own, 'warning');
    for (const Class of [Invoice, Visit]) {
      const numbered = own.range(0, 60, 1, 1).map(() => new Class().number);
      await numbered.count();
    }
    expect(changesIn(warnings).map(({ message }) => /a static field of (\w+)/.exec(message)[1])).toEqual([
      'Invoice',
      'Visit',
    ]);
  });

  test('a CommonJS module that a callback has imported', async () => {
    const own = freshContext(withThresholds({ legSteps: 200 }));
    const warnings = eventsOf(own, 'warning');
    const count = async () => sleep(1, (await import('./modules/late.cjs')).count());
    await own.range(0, 100, 1, 1).map(count).count();
    expect(changesIn(warnings)).toMatchObject([{ message: expect.stringContaining('late.cjs') }]);
  });

  test('but none for reading a module, for a singleton, or for a change that an earlier task made', async () => {
    const own = freshContext({ concurrency: 1, ...OFTEN });
    const [warnings, ends] = [eventsOf(own, 'warning'), eventsOf(own, 'taskEnd')];
    await own.range(1).foreach(x => state.isNew(x));
    const doubled = own.range(0, 60, 1, 1).map(x => state.remember(state.double(x)));
    expect([await doubled.sum(), cutsIn(ends) > 2, warnings]).toEqual([59 * 60, true, []]);
  });
});
