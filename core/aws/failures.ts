import { LambdaRddError } from '../errors.js';

/** What the SDK, or the network under it, may throw. */
export interface SdkError extends Error {
  code?: string;
  $metadata?: { httpStatusCode?: number; clockSkewCorrected?: boolean };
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
  if (REJECTED_CREDENTIALS.has(error.name)) {
    return configuration(`AWS rejected the credentials (${error.name}). Renew them, or check AWS_PROFILE.`);
  }
  if (error.message === 'Region is missing') {
    return configuration('No AWS region is set. Set AWS_REGION, or a region in your AWS profile.');
  }
  return undefined;
}
