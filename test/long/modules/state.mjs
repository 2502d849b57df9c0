// State of each kind that a module can hold, mostly where no export shows it.
import { singleton } from 'lambda-rdd';

const seen = new Set();
export const isNew = value => !seen.has(value) && Boolean(seen.add(value));

const cents = new WeakMap();
export class Price {
  constructor(amount) {
    cents.set(this, amount);
  }
  get cents() {
    return cents.get(this);
  }
}

const checked = new WeakSet();
export const check = row => checked.add(row) && row;
export const isChecked = row => checked.has(row);

const SEATS = Array.from({ length: 80 }, (_, at) => ({ at }));
export const seatAt = at => SEATS[at];
export const isSeat = seat => SEATS.includes(seat);
export const rooms = singleton(async () => Array.from({ length: 80 }, (_, at) => ({ at })));

let calls = 0;
const totals = { byKind: new Map([['all', { count: 0 }]]) };
class Tickets {
  static #issued = 0;
  #next = 0;
  static issue = () => Tickets.#issued++;
  take() {
    return this.#next++;
  }
}
const tickets = new Tickets();
const enclosed = (
  (count = 0) =>
  () =>
    count++
)();
export const counters = {
  'a variable': () => calls++,
  'a value deep in a Map': () => totals.byKind.get('all').count++,
  'a #private field': () => tickets.take(),
  'a static #private field': () => Tickets.issue(),
  'a closure': () => enclosed(),
};

const cache = singleton(() => new Map());
export const remember = value => cache.get().set(value, value).get(value);
export const double = value => 2 * value;
