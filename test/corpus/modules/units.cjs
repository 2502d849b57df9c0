const factors = require('./factors.json');

exports.factors = factors;
exports.toMetres = (amount, unit) => amount * factors[unit];
