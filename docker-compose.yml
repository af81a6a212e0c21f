# Holdfast with all that it needs. See docs/deployment.md.
#
#   deploy/make-secrets.sh >> .env
#   docker compose up --build --detach --scale worker=3

x-holdfast: &holdfast
  build: .
  init: true
  restart: unless-stopped
  # Above SHUTDOWN_GRACE_MS, so that calls in flight can finish.
  stop_grace_period: 40s
  networks: [holdfast, outside]
  environment:
    PUBLIC_URL: ${PUBLIC_URL:-http://127.0.0.1:8080}
    HOLDFAST_ADMIN_KEY: ${HOLDFAST_ADMIN_KEY:?run deploy/make-secrets.sh >> .env}
    HOLDFAST_SECRET_KEY: ${HOLDFAST_SECRET_KEY:?run deploy/make-secrets.sh >> .env}
    HOLDFAST_SECRET_KEY_FALLBACK: ${HOLDFAST_SECRET_KEY_FALLBACK:-}
    HOLDFAST_MODEL: ${HOLDFAST_MODEL:-}
    HOLDFAST_ALLOW_HOSTS: ${HOLDFAST_ALLOW_HOSTS:-}
    OPENAI_API_KEY: ${OPENAI_API_KEY:-}
    OPENAI_BASE_URL: ${OPENAI_BASE_URL:-}
    OPENAI_API: ${OPENAI_API:-}
    ANTHROPIC_API_KEY: ${ANTHROPIC_API_KEY:-}
    GEMINI_API_KEY: ${GEMINI_API_KEY:-}
    OPENROUTER_API_KEY: ${OPENROUTER_API_KEY:-}
    GROQ_API_KEY: ${GROQ_API_KEY:-}
    DEEPSEEK_API_KEY: ${DEEPSEEK_API_KEY:-}
    MISTRAL_API_KEY: ${MISTRAL_API_KEY:-}
    XAI_API_KEY: ${XAI_API_KEY:-}
    AZURE_API: ${AZURE_API:-}
    AZURE_API_KEY: ${AZURE_API_KEY:-}
    AZURE_BASE_URL: ${AZURE_BASE_URL:-}
    OLLAMA_BASE_URL: ${OLLAMA_BASE_URL:-}
    LLAMACPP_BASE_URL: ${LLAMACPP_BASE_URL:-}
    HOLDFAST_MODEL_OVERRIDES: ${HOLDFAST_MODEL_OVERRIDES:-}
    HOLDFAST_SANDBOX: ${HOLDFAST_SANDBOX:-}
    HOLDFAST_SEARCH: ${HOLDFAST_SEARCH:-}
    SEARXNG_URL: ${SEARXNG_URL:-}
    BRAVE_API_KEY: ${BRAVE_API_KEY:-}
    TAVILY_API_KEY: ${TAVILY_API_KEY:-}
    RUN_TIMEOUT_MS: ${RUN_TIMEOUT_MS:-}
    RUN_RETENTION_MS: ${RUN_RETENTION_MS:-}
    OTEL_EXPORTER_OTLP_ENDPOINT: ${OTEL_EXPORTER_OTLP_ENDPOINT:-}
    OTEL_EXPORTER_OTLP_PROTOCOL: ${OTEL_EXPORTER_OTLP_PROTOCOL:-}
    OTEL_EXPORTER_OTLP_HEADERS: ${OTEL_EXPORTER_OTLP_HEADERS:-}
    SHUTDOWN_GRACE_MS: "30000"
    TEMPORAL_ADDRESS: temporal:7233
    TEMPORAL_UI_URL: http://127.0.0.1:8233
    MONGODB_URI: mongodb://holdfast:${MONGO_PASSWORD:?run deploy/make-secrets.sh >> .env}@mongodb:27017/holdfast?authSource=admin&replicaSet=holdfast
    S3_BUCKET: holdfast
    S3_ENDPOINT: http://s3:9000
    # Download links are signed for the address at which clients reach the bucket.
    S3_PUBLIC_ENDPOINT: ${S3_PUBLIC_ENDPOINT:-http://127.0.0.1:9000}
    AWS_ACCESS_KEY_ID: holdfast
    AWS_SECRET_ACCESS_KEY: ${S3_SECRET_KEY:?run deploy/make-secrets.sh >> .env}
  depends_on:
    temporal-namespace: { condition: service_completed_successfully }
    mongodb: { condition: service_healthy }
    s3: { condition: service_healthy }

x-checks: &checks
  interval: 5s
  timeout: 5s
  retries: 30

services:
  api:
    <<: *holdfast
    command: [api]
    ports: ["127.0.0.1:8080:8080"]
    healthcheck:
      <<: *checks
      test: [CMD, node, -e, "fetch('http://127.0.0.1:8080/readyz').then((r) => process.exit(r.ok ? 0 : 1))"]

  worker:
    <<: *holdfast
    command: [worker]
    deploy: { replicas: 2 }
    healthcheck:
      <<: *checks
      test: [CMD, node, -e, "fetch('http://127.0.0.1:8080/healthz').then((r) => process.exit(r.ok ? 0 : 1))"]

  mongodb:
    image: mongo:8.0.17
    restart: unless-stopped
    networks: [holdfast]
    environment:
      # The image sets this to 0, with which MongoDB 8 crashes or refuses to start on Linux 6.19 to 7.0.13 (SERVER-121912).
      GLIBC_TUNABLES: glibc.pthread.rseq=1
      MONGO_INITDB_ROOT_USERNAME: holdfast
      MONGO_INITDB_ROOT_PASSWORD: ${MONGO_PASSWORD:?run deploy/make-secrets.sh >> .env}
    entrypoint: [sh, /deploy/mongodb-start.sh]
    volumes:
      - mongodb:/data/db
      - ./deploy:/deploy:ro
    healthcheck:
      <<: *checks
      timeout: 15s
      test: [CMD, mongosh, --quiet, --host, mongodb, /deploy/mongodb-ready.js]

  s3:
    image: rclone/rclone:1.75.2
    restart: unless-stopped
    networks: [holdfast, outside]
    environment:
      S3_SECRET_KEY: ${S3_SECRET_KEY:?run deploy/make-secrets.sh >> .env}
    entrypoint: [sh, -c]
    command:
      ['mkdir -p /data/holdfast && exec rclone serve s3 /data --addr :9000 --auth-key "holdfast,$$S3_SECRET_KEY"']
    ports: ["127.0.0.1:9000:9000"]
    volumes: ["blobs:/data"]
    healthcheck:
      <<: *checks
      test: [CMD, nc, -z, 127.0.0.1, "9000"]

  postgres:
    image: postgres:16.15
    restart: unless-stopped
    networks: [temporal]
    environment:
      POSTGRES_USER: temporal
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?run deploy/make-secrets.sh >> .env}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      <<: *checks
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, temporal]

  temporal-schema:
    image: temporalio/admin-tools:1.32.1
    networks: [temporal]
    environment:
      SQL_PASSWORD: ${POSTGRES_PASSWORD:?run deploy/make-secrets.sh >> .env}
    entrypoint: [sh, /deploy/temporal-schema.sh]
    volumes: ["./deploy:/deploy:ro"]
    depends_on:
      postgres: { condition: service_healthy }

  temporal:
    image: temporalio/server:1.32.1
    restart: unless-stopped
    networks: [temporal, holdfast]
    environment:
      DB: postgres12
      DB_PORT: "5432"
      POSTGRES_SEEDS: postgres
      POSTGRES_USER: temporal
      POSTGRES_PWD: ${POSTGRES_PASSWORD:?run deploy/make-secrets.sh >> .env}
      BIND_ON_IP: 0.0.0.0
      TEMPORAL_BROADCAST_ADDRESS: 127.0.0.1
      # Fixed for good at the first start.
      NUM_HISTORY_SHARDS: "64"
      DYNAMIC_CONFIG_FILE_PATH: /deploy/temporal-dynamic-config.yaml
    volumes: ["./deploy:/deploy:ro"]
    depends_on:
      temporal-schema: { condition: service_completed_successfully }
    healthcheck:
      <<: *checks
      test: [CMD, nc, -z, 127.0.0.1, "7233"]

  temporal-namespace:
    image: temporalio/admin-tools:1.32.1
    networks: [temporal]
    environment:
      TEMPORAL_ADDRESS: temporal:7233
    entrypoint: [sh, /deploy/temporal-namespace.sh]
    volumes: ["./deploy:/deploy:ro"]
    depends_on:
      temporal: { condition: service_healthy }

  # It has no sign-in, so it must stay on loopback.
  temporal-ui:
    image: temporalio/ui:2.55.0
    restart: unless-stopped
    networks: [temporal, ui]
    environment:
      TEMPORAL_ADDRESS: temporal:7233
      TEMPORAL_CSRF_COOKIE_INSECURE: "true"
    ports: ["127.0.0.1:8233:8080"]
    depends_on:
      temporal: { condition: service_healthy }
    healthcheck:
      <<: *checks
      test: [CMD, nc, -z, 127.0.0.1, "8080"]

# Workers run tools, so they share no network with PostgreSQL or the Temporal UI.
networks:
  holdfast: { internal: true }
  temporal: { internal: true }
  outside: {}
  ui: {}

volumes:
  mongodb: {}
  postgres: {}
  blobs: {}
