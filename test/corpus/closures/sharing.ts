import { lazy, serializable, singleton, transient } from 'lambda-rdd';
import { section } from '../harness.js';
import { formats, Session, Token } from '../modules/lifetimes.js';

class Money {
  #cents;
  constructor(cents) {
    this.#cents = cents;
  }
  get cents() {
    return this.#cents;
  }
}
serializable(Money, { save: money => money.cents, restore: cents => new Money(cents) });

section('sharing', {
  'a singleton': () => {
    const locale = 'sv';
    const collator = singleton(() => new Intl.Collator(locale));
    return () => [collator.get().compare('z', 'ä'), collator.get() === collator.get()];
  },
  'a keyed singleton': () => {
    const pools = singleton(key => ({ key }));
    return x => [pools.get(x), pools.get(x) === pools.get(1)];
  },
  'an async singleton': () => {
    const config = singleton(async () => ({ limit: 2 }));
    return async x => x > (await config.get()).limit;
  },
  'a singleton that uses another': () => {
    const inner = singleton(() => [1]);
    const outer = singleton(() => ({ inner: inner.get() }));
    return () => outer.get().inner === inner.get();
  },
  "a module's singleton": () => x => formats.get().format(x / 4),
  'a lazy value that the driver has built': () => {
    const seen = lazy(() => new WeakSet());
    seen.get();
    return () => seen.get() instanceof WeakSet;
  },
  'a lazy field': () =>
    new (class {
      rows = lazy(() => []);
      add = x => this.rows.get().push(x);
    })().add,
  'a transient field of a class': () => {
    class Parser {
      cache = new WeakMap();
      parse(x) {
        this.cache ??= new WeakMap();
        return [x, this.cache.has(this)];
      }
    }
    transient(Parser, 'cache');
    const parser = new Parser();
    return x => parser.parse(x);
  },
  'a transient field of an object': () => {
    const job = { ready: Promise.resolve(), step: 2 };
    transient(job, 'ready');
    return x => x * job.step;
  },
  "a transient field of a module's class": () => {
    const session = new Session('ann');
    return x => session.user + x;
  },
  'an instance that hooks cover': () => {
    const price = new Money(250);
    return x => price.cents * x;
  },
  'a subclass that hooks cover': () => {
    class Tip extends Money {
      get cents() {
        return super.cents + 1;
      }
    }
    const tip = new Tip(9);
    return () => [tip instanceof Tip, tip instanceof Money];
  },
  "hooks of a module's class": () => {
    const token = new Token('abc');
    return x => token.reveal() + x;
  },
});
