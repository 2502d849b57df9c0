export const tokenAtLoad = process.env.TEST_TOKEN;
