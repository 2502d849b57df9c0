import { S3Client } from '@aws-sdk/client-s3';
import { Decimal } from 'decimal.js';
import memoize from 'lodash/memoize.js';
import { z } from 'zod';

export const Order = z.object({ id: z.coerce.number(), tags: z.array(z.string()).default([]) });

const credentials = { accessKeyId: 'dummy', secretAccessKey: 'dummy' };

export const clientFor = memoize(
  endpoint => new S3Client({ endpoint, credentials, region: 'us-east-1', forcePathStyle: true }),
);

export const Rough = Decimal.clone({ precision: 3 });

/** Built as big.js builds its class: only instances name it. */
export function Cents(amount) {
  Object.assign(this, { amount, constructor: Cents });
}
Cents.prototype = {
  cmp(other) {
    return this.amount - other.amount;
  },
};
