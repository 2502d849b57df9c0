# Deploys the executor, its bucket and its role: `npx serverless deploy`. A new job never needs a new deploy.
service: lambda-rdd

provider:
  name: aws
  # Where drivers will look: AWS_REGION, or your profile's region. Name one to fix it for a team.
  region: auto

plugins:
  - lambda-rdd/serverless

params:
  default:
    # The buckets, or bucket/folder paths, that jobs read and write.
    readBuckets: []
    writeBuckets: []
    # memoryMb: 1769
    # timeoutSeconds: 900
    # tmpMb: 2048
