// Replies in the shapes that the SDK parses.

export interface HttpReply {
  status: number;
  headers: Record<string, string>;
  body: Buffer;
}

export function jsonReply(body, status = 200, headers = {}): HttpReply {
  return {
    status,
    headers: { 'content-type': 'application/json', ...headers },
    body: Buffer.from(JSON.stringify(body)),
  };
}

/** Lambda itself refuses or fails the call. */
export function lambdaError(status, name, message, more = {}): HttpReply {
  return jsonReply({ Type: status < 500 ? 'User' : 'Service', message, ...more }, status, { 'x-amzn-errortype': name });
}

export function lambdaThrottle(Reason = 'ConcurrentInvocationLimitExceeded'): HttpReply {
  return lambdaError(429, 'TooManyRequestsException', 'Rate Exceeded.', { Reason });
}

/** The function ran and failed, which is a 200. */
export function functionError(errorType, errorMessage): HttpReply {
  return jsonReply({ errorType, errorMessage }, 200, { 'x-amz-function-error': 'Unhandled' });
}

export function s3Error(status, code, message = 'Injected by the proxy'): HttpReply {
  const body = Buffer.from(`<Error><Code>${code}</Code><Message>${message}</Message></Error>`);
  return { status, headers: { 'content-type': 'application/xml' }, body };
}

/** S3 had sent its status when it failed. */
export function s3ErrorInside200(code = 'InternalError'): HttpReply {
  const { headers, body } = s3Error(200, code);
  return { status: 200, headers, body: Buffer.from(`<?xml version="1.0" encoding="UTF-8"?>\n  ${body}\n`) };
}
