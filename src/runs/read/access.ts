import { found } from '../../domain/errors.js';
import type { Download } from '../../store/blobs/blob-store.js';
import type { RunRow } from '../../store/collections.js';
import type { Store } from '../../store/store.js';

/** Who is asking: a workspace and, for a key that is bound to one, an agent. */
export interface Viewer {
  workspaceId: string;
  agentId?: string | null;
  isOperator?: boolean;
}

/** The caller of another workspace's agent pays for its sub-agents' runs, but they hold what is its owner's. */
export function isPrivateToOwner({ ownerId, parentId }: RunRow): boolean {
  return ownerId !== undefined && parentId !== undefined;
}

/** A run that the viewer may not see is not found, exactly as if it didn't exist. */
export async function findRun(store: Store, viewer: Viewer, runId: string, what = 'Run'): Promise<RunRow> {
  const run = await store.runs.get(runId.toLowerCase());
  const isVisible = run?.workspaceId === viewer.workspaceId && (!viewer.agentId || run.agentId === viewer.agentId);
  return found(isVisible && (viewer.isOperator || !isPrivateToOwner(run)) ? run : undefined, what);
}

export async function findArtifact(
  store: Store,
  viewer: Viewer,
  id: string,
): Promise<{ runId: string; hash: string; download: Download }> {
  const artifactId = id.toLowerCase();
  const runId = found(await store.events.runOfArtifact(artifactId), 'Artifact');
  await findRun(store, viewer, runId, 'Artifact');
  const { end } = await store.events.head(runId);
  const { content, filename, contentType } = found(
    end?.ending.artifacts.find((one) => one.id === artifactId),
    'Artifact',
  );
  return { runId, hash: content.hash, download: { filename, contentType, size: content.size } };
}
