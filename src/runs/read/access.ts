import { found } from '../../domain/errors.js';
import type { Artifact } from '../../domain/transcript/file.js';
import type { RunRow } from '../../store/collections.js';
import type { Engine } from '../engine.js';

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
export async function findRun({ store }: Engine, viewer: Viewer, runId: string, what = 'Run'): Promise<RunRow> {
  const run = await store.runs.get(runId.toLowerCase());
  const isVisible = run?.workspaceId === viewer.workspaceId && (!viewer.agentId || run.agentId === viewer.agentId);
  return found(isVisible && (viewer.isOperator || !isPrivateToOwner(run)) ? run : undefined, what);
}

/** A fresh signed URL for an artifact of a run that the viewer may see. */
export async function artifactLink(
  engine: Engine,
  viewer: Viewer,
  id: string,
): Promise<{ runId: string; url: string }> {
  const { runId, content, filename, contentType } = await findArtifact(engine, viewer, id);
  const download = { filename, contentType, size: content.size };
  return { runId, url: await engine.store.blobsOf(runId).signedUrl(content.hash, download) };
}

export async function findArtifact(engine: Engine, viewer: Viewer, id: string): Promise<Artifact & { runId: string }> {
  const { store } = engine;
  const artifactId = id.toLowerCase();
  const runId = found(await store.events.runOfArtifact(artifactId), 'Artifact');
  await findRun(engine, viewer, runId, 'Artifact');
  const { end } = await store.events.head(runId);
  const artifact = end?.ending.artifacts.find((one) => one.id === artifactId);
  return { runId, ...found(artifact, 'Artifact') };
}
