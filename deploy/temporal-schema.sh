#!/bin/sh
# Creates Temporal's two databases, or brings them up to this version's schema.
set -eu
for store in temporal:temporal temporal_visibility:visibility; do
  set -- --plugin postgres12 --endpoint postgres --port 5432 --user temporal --database "${store%:*}"
  temporal-sql-tool "$@" create-database
  temporal-sql-tool "$@" setup-schema --version 0.0
  temporal-sql-tool "$@" update-schema --schema-dir "/etc/temporal/schema/postgresql/v12/${store#*:}/versioned"
done
