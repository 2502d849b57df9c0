import { isS3Url } from '../../core/store/store.js';
import type { FileHost } from './host.js';

/** Call it once the buckets have been used, since their replies tell where they are. */
export async function warnOfOtherRegions({ store, remote, folders, warn }: FileHost, urls: readonly string[]) {
  const buckets = new Set(urls.filter(isS3Url).map(url => url.split('/', 3).join('/')));
  if (!remote || buckets.size === 0) return;
  const own = await store.regionOf((await folders()).runUrl);
  for (const bucket of buckets) {
    const region = await store.regionOf(bucket);
    if (region === own) continue;
    const message = `${bucket} is in ${region}, and the executors are in ${own}. AWS bills data that crosses regions, at about $0.02 a GB or more, and neither cost() nor maxCost counts it. Deploy in ${region} to avoid that.`;
    warn('OTHER_REGION', message);
  }
}
