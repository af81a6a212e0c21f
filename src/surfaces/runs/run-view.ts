import type { JsonObject } from '../../domain/json/json.js';
import type { Failure, RunStatus } from '../../domain/log/ending.js';
import type { RunResult } from '../../domain/public/event.js';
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
  const [{ status, result, endedAt }, { inputs }] = await Promise.all([runs.snapshot(row), runs.request(row)]);
  return {
    id: wireIdOf(row._id),
    agent_id: row.agentId,
    revision_id: row.revisionId,
    status: statusOf(status),
    input: inputs,
    ...(result && {
      ...(status === 'completed' ? { output: outputOf(result) } : { error: errorOf(result) }),
      artifacts: artifactsOf(result, publicUrl),
      duration_ms: result.durationMs,
    }),
    created_at: row.createdAt.toISOString(),
    completed_at: endedAt?.toISOString(),
  };
}

export function outputOf({ json, text }: RunResult): JsonObject {
  return json ?? { text: text ?? '' };
}

/** For a run that didn't complete. */
export function errorOf({ error }: RunResult): RunError {
  if (!error) return { type: 'cancelled', message: 'The run was cancelled' };
  return { type: ERROR_TYPES[error.code] ?? 'internal', message: error.message, code: error.code };
}

export function artifactsOf({ artifacts }: RunResult, publicUrl: string): Artifacts {
  return artifacts.map(({ id, filename, contentType, size }) => {
    return {
      id,
      filename,
      content_type: contentType,
      size_bytes: size,
      url: `${publicUrl}/v1/artifacts/${id}`,
    };
  });
}
