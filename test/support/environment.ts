import { mkdtempSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { inject } from 'vitest';

/** The machine's variables without any of Holdfast's settings, so that a developer's own keys never reach a test. */
export function machineEnvironment() {
  const isSetting =
    /_(API_KEY|BASE_URL)$|^(HOLDFAST|OPENAI|ANTHROPIC|BEDROCK|CLOUD_ML_|GOOGLE_|AZURE|SEARXNG|BRAVE|TAVILY|TEMPORAL|MONGOD|OTEL_|LOG_FORMAT|S3_|AWS_|HOST$|PORT$|PUBLIC_URL|NODE_OPTIONS)/;
  return Object.fromEntries(Object.entries(process.env).filter(([name]) => !isSetting.test(name)));
}

/** A new folder, removed when the whole test run ends. */
export function tempFolder() {
  return mkdtempSync(join(inject('shared').root, 'test-'));
}

/** Waits until `probe` returns something truthy without throwing, and gives that. */
export async function eventually(probe, timeoutMs = 45_000) {
  const began = Date.now();
  // A probe is most often a request, so asking quickly all through a long wait would take much of a core.
  const pauseMs = () => Math.min(25 + (Date.now() - began) / 8, 250);
  for (const giveUpAt = began + timeoutMs; ; await sleep(pauseMs())) {
    try {
      const value = await probe();
      if (value) return value;
      throw new Error(`Never became true: ${probe}`);
    } catch (error) {
      if (Date.now() > giveUpAt) throw error;
    }
  }
}

/** A promise that the test resolves by hand. */
export function gate() {
  let open;
  const opened = new Promise((resolve) => {
    open = resolve;
  });
  return { open, opened };
}
