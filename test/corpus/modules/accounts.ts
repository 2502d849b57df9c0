export const opened = { count: 0 };

export class Account {
  #balance;
  #serial = ++opened.count;
  history = [];

  constructor({ balance }) {
    this.#balance = balance;
  }

  deposit(amount) {
    this.history.push(amount);
    this.#balance += amount;
    return this.#balance;
  }

  get hasSerial() {
    return this.#serial > 0;
  }

  reader() {
    return () => this.#balance;
  }
}

const secrets = new WeakMap();

export class Safe {
  constructor(secret) {
    secrets.set(this, { secret });
  }

  open() {
    return secrets.get(this).secret;
  }
}

const pending = new WeakMap();

export class Lookup {
  constructor(name) {
    this.name = name;
    pending.set(this, Promise.resolve());
  }
}
