const { basename } = require('path');
const { Context } = require('lambda-rdd');
const factors = require('../modules/factors.json');
const units = require('../modules/units.cjs');
const { toMetres } = require('../modules/units.cjs');
const first = require('../modules/cycle/first.cjs');
const version = require('../modules/callable.cjs').version;

// Building an RDD makes this driver code.
new Context().emptyRDD();

let changed = 'initial';

module.exports = {
  'a top-level variable': () => {
    changed = 'changed';
    return x => changed + x;
  },
  'a required module': () => x => units.toMetres(x, 'km'),
  'a destructured require': () => x => toMetres(x, 'mm'),
  'a member of a require': () => x => version + x,
  'required JSON': () => () => [factors.km, factors === units.factors],
  'a require cycle': () => x => first.describe(x),
  'require inside the closure': () => x => [
    require('../modules/units.cjs') === units,
    require('node:path').extname(`a.${x}`),
  ],
  'require of a package inside the closure': () => x => require('lodash/repeat')('ab', x),
  'a built-in without its prefix': () => x => basename(`/a/${x}`),
  __filename: () => () => basename(__filename),
  'sloppy mode': () => {
    function receiver() {
      return typeof this;
    }
    return x => [receiver(), receiver.call(x)];
  },
  'arguments that alias parameters': () =>
    function (x) {
      arguments[0] *= 2;
      return x;
    },
  'a strict function in a sloppy file': () =>
    (function () {
      'use strict';
      return () =>
        (function () {
          return this;
        })();
    })(),
};
