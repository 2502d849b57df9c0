exports.early = 'early';
const second = require('./second.cjs');
exports.late = 'late';
exports.describe = x => [second.sawAtLoad, second.seesNow(), x];
