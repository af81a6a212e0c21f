import { type Failure, type RunStatus, runStatus } from '../../domain/log/ending.js';
import type { RunResult } from '../../domain/public/event.js';
import { type RunSnapshot, threadIdOf } from '../../runs/service.js';
import type { ErrorCode, Run, Status } from './shapes.js';

export const STATUSES: Record<RunStatus, Status> = {
  queued: 'pending',
  running: 'running',
  waiting: 'running',
  completed: 'completed',
  errored: 'failed',
  cancelled: 'cancelled',
};

const ERROR_CODES: Record<Failure['code'], ErrorCode> = {
  model_error: 'EXECUTION_FAILED',
  empty_reply: 'EXECUTION_FAILED',
  run_too_large: 'EXECUTION_FAILED',
  invalid_output: 'EXECUTION_FAILED',
  tool_error: 'EXECUTION_FAILED',
  max_iterations: 'EXECUTION_FAILED',
  budget_exceeded: 'BUDGET_EXCEEDED',
  timeout: 'TIMEOUT',
  orphaned_run: 'ORPHANED_RUN',
  worker_crashed: 'INTERNAL_ERROR',
  internal_error: 'INTERNAL_ERROR',
};

export function engineStatusesOf(status: Status): RunStatus[] {
  return runStatus.options.filter((option) => STATUSES[option] === status);
}

export function renderRun({ row, status, result, startedAt, endedAt }: RunSnapshot, publicUrl: string): Run {
  return {
    id: row._id,
    status: STATUSES[status],
    // Clients take a new thread's id as the sign that the agent has started.
    threadId: status === 'queued' && !row.thread ? null : threadIdOf(row),
    ...(result ? renderResult(row._id, result, publicUrl) : { result: null, errorCode: null }),
    startedAt: startedAt?.toISOString() ?? null,
    completedAt: endedAt?.toISOString() ?? null,
    createdAt: row.createdAt.toISOString(),
  };
}

export function renderResult(runId: string, result: RunResult, publicUrl: string): Pick<Run, 'result' | 'errorCode'> {
  const artifacts = result.artifacts.map(({ id, filename, contentType }) => {
    const url = `${publicUrl}/api/v1/runs/${runId}/artifacts/download?artifactId=${id}`;
    return { id, title: filename, type: contentType, url };
  });
  return {
    result: result.status === 'completed' ? { text: result.text ?? '', artifacts } : null,
    errorCode: result.error ? ERROR_CODES[result.error.code] : null,
  };
}
