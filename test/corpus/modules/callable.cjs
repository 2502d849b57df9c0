module.exports = x => `legacy ${x}`;
module.exports.version = 3;
