import { EventEmitter } from 'node:events';
import { section } from '../harness.js';

function Animal(name) {
  this.name = name;
}
Animal.prototype.speak = function () {
  return `${this.name} speaks`;
};
Animal.prototype.legs = 4;
function Bird(name) {
  Animal.call(this, name);
}
Bird.prototype = Object.create(Animal.prototype, { constructor: { value: Bird } });
Bird.prototype.speak = function () {
  return `${Animal.prototype.speak.call(this)} in song`;
};

section('prototypes', {
  'a subclass of Array': () => {
    class Stack extends Array {
      peek() {
        return this.at(-1);
      }
    }
    const stack = Stack.of(1, 2);
    return x => [stack.map(n => n * x), stack.peek()];
  },
  'a subclass of Map': () => {
    class Defaulting extends Map {
      constructor(make) {
        super();
        this.make = make;
      }
      get(key) {
        return super.get(key) ?? this.make(key);
      }
    }
    const map = new Defaulting(key => -key).set(2, 'two');
    return x => map.get(x);
  },
  'a subclass of Set with its own add': () => {
    class Doubling extends Set {
      add(n) {
        return super.add(n * 2);
      }
    }
    const set = new Doubling([1]);
    return x => [...set.add(x)];
  },
  'a subclass of Error': () => {
    class HttpError extends Error {
      name = 'HttpError';
      status = 404;
    }
    return x => {
      try {
        throw new HttpError(`row ${x}`);
      } catch (error) {
        return [error instanceof HttpError, String(error), error.status];
      }
    };
  },
  'a subclass of Date': () => {
    class Day extends Date {
      iso() {
        return this.toISOString().slice(0, 10);
      }
    }
    const day = new Day(86_400_000);
    return () => [day.iso(), day];
  },
  'a subclass of RegExp': () => {
    class Word extends RegExp {
      count(text) {
        return text.match(this).length;
      }
    }
    const word = new Word('a+', 'g');
    return x => word.count('a b '.repeat(x));
  },
  'a subclass of a typed array': () => {
    class Samples extends Float32Array {
      peak() {
        return Math.max(...this);
      }
    }
    const samples = Samples.of(0.5, 2);
    return x => samples.peak() * x;
  },
  'a subclass of EventEmitter with a listener': () => {
    class Bus extends EventEmitter {
      heard = [];
    }
    const bus = new Bus().on('row', function (x) {
      this.heard.push(x);
    });
    return x => [bus.emit('row', x), [...bus.heard]];
  },
  'prototype style': () => x => [new Animal(`cat ${x}`).speak(), new Animal('dog')],
  'prototype-style inheritance': () => {
    const bird = new Bird('lark');
    return () => [bird.speak(), bird.legs, bird instanceof Animal, bird];
  },
  'a replaced prototype with no constructor': () => {
    function Box(v) {
      this.v = v;
    }
    Box.prototype = {
      open() {
        return this.v;
      },
    };
    const box = new Box('gift');
    return x => [box.open(), new Box(x).open(), box instanceof Box];
  },
  'a class that extends a constructor function': () => {
    class Fish extends Animal {
      speak() {
        return `${super.speak()} bubbles`;
      }
    }
    return x => new Fish(x).speak();
  },
});
