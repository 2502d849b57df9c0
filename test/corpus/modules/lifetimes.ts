import { serializable, singleton, transient } from 'lambda-rdd';

export const formats = singleton(() => new Intl.NumberFormat('en-US', { style: 'percent' }));

export class Session {
  opened = Promise.resolve();
  constructor(user) {
    this.user = user;
  }
}
transient(Session, 'opened');

export class Token {
  #text;
  constructor(text) {
    this.#text = text;
  }
  reveal() {
    return this.#text;
  }
}
serializable(Token, { save: token => token.reveal(), restore: text => new Token(text) });
