const first = require('./first.cjs');

module.exports = { sawAtLoad: Object.keys(first), seesNow: () => first.late };
