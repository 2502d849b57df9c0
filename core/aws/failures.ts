import { LambdaRddError } from '../errors.js';

/** What the SDK, or the network under it, may throw. */
export interface SdkError extends Error {
  code?: string;
  $metadata?: { httpStatusCode?: number; clockSkewCorrected?: boolean; requestId?: string };
  $response?: { statusCode?: number; headers?: Record<string, string> };
}

const CONNECTION_CODES = new Set([
  'ECONNRESET',
  'ECONNREFUSED',
  'ECONNABORTED',
  'EPIPE',
  'ETIMEDOUT',
  'EHOSTUNREACH',
  'ENETUNREACH',
  'ENETDOWN',
  'ENOTFOUND',
  'EAI_AGAIN',
  'EBUSY',
  'EMFILE',
  'EADDRNOTAVAIL',
  'EPROTO',
  'ERR_STREAM_PREMATURE_CLOSE',
  'ERR_SOCKET_CONNECTION_TIMEOUT',
]);

const REJECTED_CREDENTIALS = new Set([
  'InvalidAccessKeyId',
  'SignatureDoesNotMatch',
  'ExpiredToken',
  'InvalidToken',
  'TokenRefreshRequired',
  'ExpiredTokenException',
  'InvalidSignatureException',
  'UnrecognizedClientException',
]);

export function statusOf(error: SdkError): number | undefined {
  return error.$metadata?.httpStatusCode ?? error.$response?.statusCode;
}

/** Whether the connection could not be made, broke or stalled. The request may or may not have taken effect. */
export function isConnectionFailure(error: SdkError): boolean {
  const code = error.code ?? '';
  return error.name === 'TimeoutError' || CONNECTION_CODES.has(code) || code.startsWith?.('HPE_') === true;
}

/** Nothing listens, or the name is unknown: more likely a wrong setting than a passing fault. */
export function isUnreachable(error: SdkError): boolean {
  return error.code === 'ECONNREFUSED' || error.code === 'ENOTFOUND';
}

export function hasRejectedCredentials(error: SdkError): boolean {
  return REJECTED_CREDENTIALS.has(error.name);
}

/** AWS's own words, and the id by which its support finds the request. */
export function reasonOf(error: SdkError): string {
  const { requestId } = error.$metadata ?? {};
  const message = error.message.replace(/^@smithy\S+ - |\.?\s*(\n.*)?$/gs, '');
  return `${error.code ?? error.name}: ${message}${requestId ? `; request ${requestId}` : ''}`;
}

/** Whether a policy forbids the request, or fails to allow it in a place that no deploy of ours can change. */
export function isForbidden(error: SdkError): boolean {
  return /explicit deny|(?:service|resource) control policy|permissions boundary|(?:endpoint|session) policy/i.test(
    error.message,
  );
}

/** The error to show when the SDK has no region or no usable credentials; otherwise `undefined`. */
export function accountError(error: SdkError): LambdaRddError | undefined {
  const configuration = (message: string) => new LambdaRddError('CONFIGURATION', message, { cause: error });
  if (error.name === 'CredentialsProviderError' || error.name === 'TokenProviderError') {
    const detail = error.message.includes('from any providers') ? '' : ` (${error.message})`;
    return configuration(
      `No AWS credentials were found${detail}. Set AWS_PROFILE, or AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, ` +
        'or run `aws sso login`.',
    );
  }
  if (hasRejectedCredentials(error)) {
    return configuration(`AWS rejected the credentials (${error.name}). Renew them, or check AWS_PROFILE.`);
  }
  if (error.message === 'Region is missing') {
    return configuration('No AWS region is set. Set AWS_REGION, or a region in your AWS profile.');
  }
  return undefined;
}
