#!/bin/sh
# A replica set with authentication needs a key file. Its only member has nobody to share it with, so any will do.
set -eu
rm -f /tmp/keyfile
head -c 96 /dev/urandom | base64 | install -o mongodb -g mongodb -m 400 /dev/stdin /tmp/keyfile
exec docker-entrypoint.sh mongod --replSet holdfast --keyFile /tmp/keyfile --bind_ip_all --quiet
