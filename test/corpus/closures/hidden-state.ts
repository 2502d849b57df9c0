import { AsyncLocalStorage } from 'node:async_hooks';
import { EventEmitter } from 'node:events';
import { callbackify, debuglog, deprecate, promisify } from 'node:util';
import { gzip } from 'node:zlib';
import { section } from '../harness.js';
import { Account, Lookup, opened, Safe } from '../modules/accounts.js';

section('#private members', {
  'fields, methods and accessors, with no constructor run again': () => {
    const log = [];
    class Counter {
      #count;
      #steps = [log.push('field')];
      label = log.push('public');
      constructor({ start }, step = log.push('default')) {
        log.push('constructor');
        this.#count = start + step;
      }
      get #double() {
        return this.#count * 2;
      }
      #bump(by) {
        this.#count += by;
      }
      next(by) {
        this.#bump(by);
        return [this.#double, [...this.#steps], #count in this];
      }
    }
    const counter = new Counter({ start: 10 });
    return x => [counter.next(x), [...log], { ...counter }];
  },
  'one name in a class and in its parent, above a standard class': () => {
    class Base extends Map {
      #name = 'base';
      baseName() {
        return this.#name;
      }
    }
    class Middle extends Base {}
    class Top extends Middle {
      #name;
      constructor(name) {
        super([[1, 'one']]);
        this.#name = name;
      }
      names() {
        return [this.#name, this.baseName()];
      }
    }
    const top = new Top('top');
    return x => [top.names(), top.get(x), top instanceof Middle, Object.getPrototypeOf(Top) === Middle];
  },
  "below one of Node's classes": () => {
    class Feed extends EventEmitter {
      #total = 5;
      add(x) {
        this.emit('add', x);
        return this.#total + x;
      }
    }
    const feed = new Feed();
    return x => feed.add(x);
  },
  'a cycle through them, and a public field that was deleted': () => {
    class Link {
      gone = 1;
      kept = 2;
      #next;
      join(next) {
        this.#next = next;
      }
      get next() {
        return this.#next;
      }
    }
    const [a, b] = [new Link(), new Link()];
    a.join(b);
    b.join(a);
    Reflect.deleteProperty(a, 'gone');
    Object.freeze(b);
    return () => [a.next.next === a, Object.keys(a), Object.keys(b), Object.isFrozen(b)];
  },
  'an arrow that uses them, and shares them with the methods': () => {
    class Meter {
      static #unit = 'm';
      #total = 100;
      #add(x) {
        this.#total += x;
      }
      total() {
        return this.#total;
      }
      callback() {
        return x => [this.#add(x), this.#total, this.total(), Meter.#unit];
      }
    }
    return new Meter().callback();
  },
  'an async arrow, while promise hooks are on': () => {
    new AsyncLocalStorage().enterWith(1);
    class Meter {
      #unit = 2;
      callback() {
        return async x => x * this.#unit;
      }
    }
    return new Meter().callback();
  },
  'an arrow in a field': () => {
    class Scale {
      #factor = 3;
      #apply = x => x * this.#factor;
      of(x) {
        return [this.#apply(x), typeof this.#apply];
      }
    }
    const scale = new Scale();
    return x => scale.of(x);
  },
  'a private method, bound': () => {
    class Scale {
      #factor = 4;
      #apply(x) {
        return x * this.#factor;
      }
      callback() {
        return this.#apply.bind(this);
      }
    }
    return new Scale().callback();
  },
  "of a module's class": () => {
    const account = new Account({ balance: 7 });
    return x => {
      const before = opened.count;
      return [account.deposit(x), [...account.history], account.hasSerial, opened.count - before];
    };
  },
  "in an arrow of a module's class": () => new Account({ balance: 8 }).reader(),
});

section('weak collections', {
  'keep the entries whose keys a task can reach': () => {
    const [first, second, unreached] = [{ id: 1 }, { id: 2 }, {}];
    const next = new WeakMap([
      [second, 'end'],
      [first, second],
      [unreached, Promise.resolve()],
      [Account, 'a class'],
    ]);
    const seen = new WeakSet([first]);
    return () => [next.get(next.get(first)), next.get(Account), seen.has(first), seen.has(next.get(first))];
  },
  'a weak reference': () => {
    const parent = { name: 'parent', child: {} };
    parent.child.parent = new WeakRef(parent);
    return () => parent.child.parent.deref() === parent;
  },
  "hold an instance's state in its module": () => {
    const safe = new Safe('gold');
    return () => safe.open();
  },
  'leave behind what a module has merely cached for an instance': () => {
    const lookup = new Lookup('a');
    return () => lookup.name;
  },
});

const DAY = Date.UTC(2024, 2, 4, 0, 5);

section('made again', {
  'Intl objects': () => {
    const collator = new Intl.Collator('sv', { numeric: true, sensitivity: 'base' });
    const rules = new Intl.PluralRules('en', { type: 'ordinal' });
    const relative = new Intl.RelativeTimeFormat('de', { numeric: 'auto' });
    const list = new Intl.ListFormat('fr', { type: 'disjunction' });
    const words = new Intl.Segmenter('en', { granularity: 'word' });
    const regions = new Intl.DisplayNames('es', { type: 'region' });
    const locale = new Intl.Locale('ja-JP', { calendar: 'japanese' });
    return x => [
      ['ä', 'z', 'a10', 'a9'].sort(collator.compare),
      rules.select(x),
      relative.format(x, 'day'),
      list.format(['a', 'b']),
      [...words.segment('a b')].length,
      regions.of('DE'),
      locale.calendar,
    ];
  },
  'number formats': () => {
    const formats = [
      { style: 'currency', currency: 'EUR' },
      { notation: 'compact' },
      { maximumSignificantDigits: 2 },
    ].map(options => new Intl.NumberFormat('de', options));
    return x => formats.map(each => each.format(x * 12_345.678));
  },
  'date formats': () => {
    const formats = ['en-US', 'en-GB', 'de', 'ja'].flatMap(locale =>
      [
        {},
        { dateStyle: 'full', timeStyle: 'short' },
        { year: 'numeric', month: 'long', day: 'numeric' },
        { hour: 'numeric', minute: '2-digit', hour12: false },
      ].map(options => new Intl.DateTimeFormat(locale, { ...options, timeZone: 'Europe/London' })),
    );
    return () => formats.map(each => each.format(DAY));
  },
  "an Intl object's bound function": () => {
    const { compare } = new Intl.Collator('en', { numeric: true });
    const { format } = new Intl.NumberFormat('de');
    return x => [compare('a10', 'a9'), format(x * 1000.5)];
  },
  'text codecs': () => {
    const [encoder, decoder, strict] = [
      new TextEncoder(),
      new TextDecoder('utf-16le'),
      new TextDecoder('utf-8', { fatal: true }),
    ];
    return () => [decoder.decode(encoder.encode('a\0')), strict.fatal, strict.decode(encoder.encode('é'))];
  },
  'functions that node:util made': () => {
    const offset = 10;
    const add = promisify((x, done) => done(null, x + offset));
    const compress = promisify(gzip);
    const withCallback = callbackify(async x => x * offset);
    const old = deprecate(x => x, 'It is old', 'CORPUS');
    const debug = debuglog('corpus');
    return async x => {
      debug('row %d', x);
      const product = await new Promise(resolve => withCallback(x, (_, value) => resolve(value)));
      return [await add(x), (await compress('a')).length, product, typeof old, debug.enabled];
    };
  },
});
