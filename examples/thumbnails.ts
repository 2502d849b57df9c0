// Makes a thumbnail of each image in S3: npx tsx examples/thumbnails.ts s3://BUCKET/photos s3://BUCKET/thumbnails
// sharp is a native add-on. Its build for the function's architecture is fetched and sent with the job.
import { PutObjectCommand, S3Client } from '@aws-sdk/client-s3';
import { Context, singleton } from 'lambda-rdd';
import sharp from 'sharp';

const [source, target] = process.argv.slice(2).map(url => url.replace(/\/$/, ''));
const [, Bucket, folder] = /^s3:\/\/([^/]+)\/(.+)$/.exec(target ?? '') ?? [];
if (!Bucket) throw new Error('Name a folder of images, and an S3 folder for their thumbnails.');

const sc = new Context();
// An emulator can't serve a bucket as a host name.
const s3 = singleton(() => new S3Client({ forcePathStyle: Boolean(process.env.AWS_ENDPOINT_URL) }));

const savedBytes = await sc
  .binaryFiles(`${source}/**/*.{jpg,jpeg,png}`)
  .map(
    async ([path, image]) => {
      const Body = await sharp(image).rotate().resize(128, 128, { fit: 'inside' }).webp().toBuffer();
      // A task may run twice, and then writes the same object again.
      const Key = `${folder}${path.slice(source.length)}.webp`;
      await s3.get().send(new PutObjectCommand({ Bucket, Key, Body, ContentType: 'image/webp' }));
      return Body.length;
    },
    { concurrency: 4 },
  )
  .stats();
await sc.stop();

console.log(`${savedBytes.count} thumbnails, of ${Math.round(savedBytes.mean)} bytes on average`);
