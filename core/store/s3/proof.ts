import type { Readable } from 'node:stream';
import type { S3Client } from '@aws-sdk/client-s3';

interface Output {
  ETag?: string;
  UploadId?: string;
  CopyObjectResult?: Output;
  CopyPartResult?: Output;
  IsTruncated?: boolean;
  NextContinuationToken?: string;
  NextKeyMarker?: string;
}

/** For each request, whether S3 answers with an XML document, and what else a reply must have to count as a success. */
const PROOFS: Record<string, { isDocument?: true; has?(output: Output): unknown }> = {
  PutObject: { has: ({ ETag }) => ETag },
  UploadPart: { has: ({ ETag }) => ETag },
  CopyObject: { isDocument: true, has: output => output.CopyObjectResult?.ETag },
  UploadPartCopy: { isDocument: true, has: output => output.CopyPartResult?.ETag },
  CreateMultipartUpload: { isDocument: true, has: ({ UploadId }) => UploadId },
  CompleteMultipartUpload: { isDocument: true, has: ({ ETag }) => ETag },
  ListObjectsV2: { isDocument: true, has: output => !output.IsTruncated || output.NextContinuationToken },
  ListMultipartUploads: { isDocument: true, has: output => !output.IsTruncated || output.NextKeyMarker },
  DeleteObjects: { isDocument: true },
};

/**
 * S3 may send its 200 before it knows the outcome, and a gateway may answer in its place. The SDK notices an error only
 * if the body ends exactly in `</Error>`, and takes anything else for a success with no fields.
 */
export function requireProof({ middlewareStack }: S3Client): void {
  middlewareStack.add(
    (next, context) => async args => {
      const result = await next(args);
      const response = result.response as { statusCode: number; body: Readable | Uint8Array };
      const proof = proofFor(context);
      if (!proof || response.statusCode !== 200) return result;
      const body = Buffer.concat(await (response.body as Readable).toArray());
      response.body = body;
      const root = rootOf(body.toString());
      // The SDK then reads the error's code and message.
      if (root === 'Error') response.statusCode = 500;
      else if (proof.isDocument && (!root || root.toLowerCase() === 'html')) throw unproven();
      return result;
    },
    { step: 'deserialize', priority: 'low' },
  );
  middlewareStack.add(
    (next, context) => async args => {
      const result = await next(args);
      const { has } = proofFor(context) ?? {};
      if (has && !has(result.output as Output)) throw unproven();
      return result;
    },
    { step: 'initialize' },
  );
}

const proofFor = ({ commandName = '' }) => PROOFS[commandName.replace(/Command$/, '')];

/** The name of a whole document's root. S3 sends spaces while it works. */
function rootOf(text: string): string | undefined {
  const [, name, closesItself] = /<([A-Za-z][\w:.-]*)[^>]*?(\/?)>/.exec(text) ?? [];
  return closesItself || text.trimEnd().endsWith(`</${name}>`) ? name : undefined;
}

function unproven(): Error {
  const fields = { name: 'IncompleteReply', $metadata: { httpStatusCode: 200 } };
  return Object.assign(new Error('the reply does not show that the request succeeded'), fields);
}
