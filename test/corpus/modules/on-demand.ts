export const describe = x => `loaded for ${x}`;
