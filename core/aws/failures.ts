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

const UNTRUSTED_CERTIFICATE = /SELF_SIGNED_CERT|^UNABLE_TO_(GET_ISSUER_CERT|VERIFY_LEAF_SIGNATURE)/;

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

/** Nothing names any credentials, unlike a profile or a sign-in that fails. */
export function hasNoCredentials(error: SdkError): boolean {
  return error.name === 'CredentialsProviderError' && error.message.includes('from any providers');
}

/** The error to show when the SDK has no region, no usable credentials or no safe way to AWS; otherwise `undefined`. */
export function accountError(error: SdkError): LambdaRddError | undefined {
  if (error instanceof LambdaRddError) return error;
  const configuration = (message: string) => new LambdaRddError('CONFIGURATION', message, { cause: error });
  if (error.name === 'CredentialsProviderError' || error.name === 'TokenProviderError') {
    const detail = hasNoCredentials(error) ? '' : ` (${error.message})`;
    return configuration(
      `No AWS credentials were found${detail}. Set AWS_PROFILE, or AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, ` +
        'or run `aws sso login`.',
    );
  }
  if (hasRejectedCredentials(error)) {
    return configuration(`AWS rejected the credentials (${error.name}). Renew them, or check AWS_PROFILE.`);
  }
  if (UNTRUSTED_CERTIFICATE.test(error.code ?? '')) {
    return configuration(
      `The certificate on the way to AWS is not trusted (${error.message}). If your network inspects TLS, set ` +
        'NODE_EXTRA_CA_CERTS to the file of its authority before Node starts.',
    );
  }
  if (error.message === 'Region is missing') {
    return configuration('No AWS region is set. Set AWS_REGION, or a region in your AWS profile.');
  }
  return undefined;
}
