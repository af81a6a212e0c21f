import type { JsonObject } from '../../domain/json/json.js';
import type { Ending, Failure, RunStatus } from '../../domain/log/ending.js';
import type { ApiContext } from '../../http/api-context.js';
import type { RunRecord } from '../../runs/service.js';
import { wireIdOf } from './run-id.js';
import type { Artifacts, Run, RunError, Status } from './schemas.js';

const STATUSES: Partial<Record<RunStatus, Status>> = {
  queued: 'pending',
  completed: 'done',
  errored: 'error',
  cancelled: 'error',
};

const ERROR_TYPES: Partial<Record<Failure['code'], RunError['type']>> = {
  tool_error: 'tool_error',
  timeout: 'timeout',
};

/** A run that has begun and not ended is `running`, whatever it waits for. */
export function statusOf(status: RunStatus): Status {
  return STATUSES[status] ?? 'running';
}

export async function viewOf({ runs, publicUrl }: ApiContext, row: RunRecord): Promise<Run> {
  const [{ status, ending, endedAt }, { inputs }] = await Promise.all([runs.snapshot(row), runs.request(row)]);
  return {
    id: wireIdOf(row._id),
    agent_id: row.agentId,
    revision_id: row.revisionId,
    status: statusOf(status),
    input: inputs,
    ...(ending && {
      ...(status === 'completed' ? { output: outputOf(ending) } : { error: errorOf(ending) }),
      artifacts: artifactsOf(ending, publicUrl),
      duration_ms: ending.durationMs,
    }),
    created_at: row.createdAt.toISOString(),
    completed_at: endedAt?.toISOString(),
  };
}

export function outputOf({ json, text }: Ending): JsonObject {
  return json ?? { text: text ?? '' };
}

/** For a run that didn't complete. */
export function errorOf({ error }: Ending): RunError {
  if (!error) return { type: 'cancelled', message: 'The run was cancelled' };
  return { type: ERROR_TYPES[error.code] ?? 'internal', message: error.message, code: error.code };
}

export function artifactsOf({ artifacts }: Ending, publicUrl: string): Artifacts {
  return artifacts.map(({ id, filename, contentType, content }) => {
    return {
      id,
      filename,
      content_type: contentType,
      size_bytes: content.size,
      url: `${publicUrl}/v1/artifacts/${id}`,
    };
  });
}
