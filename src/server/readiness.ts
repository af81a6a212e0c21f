import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../domain/errors.js';
import type { Scratch } from '../files/scratch.js';
import { asUnavailable } from '../store/database.js';
import type { Store } from '../store/store.js';
import type { Workflows } from '../temporal/workflows.js';

const ANSWER_WITHIN_MS = 2_500;

/** What keeps a run from being accepted, by the name of each part that does. Callers who ask at once share one probe. */
export function readinessProbe(
  store: Pick<Store, 'check' | 'blobs'>,
  workflows: Pick<Workflows, 'check'>,
  scratch: Scratch,
): () => Promise<Record<string, string>> {
  const checks = {
    mongodb: () => store.check(),
    temporal: () => workflows.check(),
    blobs: () => store.blobs.check(),
    disk: () => scratch.use((folder) => writeFile(join(folder, 'probe'), 'probe')),
  };
  const probe = async (): Promise<Record<string, string>> => {
    const silence = sleep(ANSWER_WITHIN_MS, `no answer within ${ANSWER_WITHIN_MS} ms`, { ref: false });
    const findings = Object.entries(checks).map(async ([name, check]): Promise<[string, string][]> => {
      const fault = await Promise.race([check().catch((error) => messageOf(asUnavailable(error) ?? error)), silence]);
      return fault ? [[name, fault]] : [];
    });
    return Object.fromEntries((await Promise.all(findings)).flat());
  };

  let running: ReturnType<typeof probe> | undefined;
  return () => {
    running ??= probe().finally(() => {
      running = undefined;
    });
    return running;
  };
}
