FROM node:22.22.0-bookworm-slim AS build
WORKDIR /app
COPY package.json package-lock.json .npmrc ./
RUN npm ci --include=dev --ignore-scripts
COPY . .
RUN npm run build && npm prune --omit=dev --ignore-scripts

FROM node:22.22.0-bookworm-slim
# The Temporal worker's native core trusts the system's certificates, and the slim image has none.
# Add "bubblewrap python3" here for HOLDFAST_SANDBOX=bubblewrap.
ARG EXTRA_PACKAGES=""
# hadolint ignore=DL3008,SC2086
RUN apt-get update \
  && apt-get install -y --no-install-recommends ca-certificates $EXTRA_PACKAGES \
  && rm -rf /var/lib/apt/lists/* \
  && install -d -o node -g node -m 700 /data
WORKDIR /app
COPY --from=build /app/package.json /app/LICENSE ./
COPY --from=build /app/node_modules node_modules
COPY --from=build /app/dist dist
COPY --from=build /app/bin bin
COPY --from=build /app/agents agents
RUN ln -s /app/bin/holdfast.js /usr/local/bin/holdfast

USER 1000:1000
# An API and a worker both answer /healthz on 8080, so that one health check serves both.
ENV NODE_ENV=production HOST=0.0.0.0 PORT=8080 WORKER_PORT=8080 HOLDFAST_DATA_DIR=/data
EXPOSE 8080
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s \
  CMD ["node", "-e", "fetch('http://127.0.0.1:8080/healthz').then((r) => process.exit(r.ok ? 0 : 1))"]
ENTRYPOINT ["holdfast"]
CMD ["api"]
