import { readdir } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { PACKAGE_ROOT } from '../config/package.js';
import { messageOf } from '../domain/errors.js';
import { readAgentFile } from '../files/agent-file.js';

/** Each agent file here is named for its slug. */
export const SHIPPED_AGENTS = join(PACKAGE_ROOT, 'agents');

export async function shippedSlugs(): Promise<string[]> {
  return (await readdir(SHIPPED_AGENTS))
    .filter((name) => name.endsWith('.yaml'))
    .map((name) => basename(name, '.yaml'));
}

/** A fault in one of these files is the installation's, so it is no refusal of the request that meets it. */
export function readShippedAgent(slug: string): Promise<{ slug: string }> {
  return readAgentFile(join(SHIPPED_AGENTS, `${slug}.yaml`)).catch((error) => {
    throw new Error(messageOf(error));
  });
}
