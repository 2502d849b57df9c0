// Preloaded into executors. The SDK puts this in each request's user agent, so the proxy knows whom to kill.
process.env.AWS_SDK_UA_APP_ID = `pid${process.pid}`;
