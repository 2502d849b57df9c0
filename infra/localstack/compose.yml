# LocalStack with Docker: docker compose -f infra/localstack/compose.yml up
# 4.14.0 is the last release that needs no token.
services:
  localstack:
    image: localstack/localstack:4.14.0
    ports:
      - 127.0.0.1:4566:4566
    environment:
      SERVICES: cloudformation,cloudwatch,iam,lambda,logs,s3,sts
      DISABLE_EVENTS: "1"
      SKIP_SSL_CERT_DOWNLOAD: "1"
      # Run the function on this machine's processor, whichever one it was deployed for.
      LAMBDA_IGNORE_ARCHITECTURE: "1"
    volumes:
      # LocalStack starts a container for each executor.
      - /var/run/docker.sock:/var/run/docker.sock
