#!/bin/sh
# Prints a random value for each secret that docker-compose.yml needs. Append them to .env, once.
set -eu
for name in HOLDFAST_ADMIN_KEY HOLDFAST_SECRET_KEY MONGO_PASSWORD POSTGRES_PASSWORD S3_SECRET_KEY; do
  echo "$name=$(od -An -N24 -tx1 /dev/urandom | tr -d ' \n')"
done
