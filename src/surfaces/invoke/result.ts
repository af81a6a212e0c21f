import type { Failure } from '../../domain/log/ending.js';
import type { RunResult } from '../../domain/public/event.js';
import type { ErrorType, InvokeResult } from './shapes.js';

const ERROR_TYPES: Record<Failure['code'], ErrorType> = {
  model_error: 'execution_error',
  empty_reply: 'execution_error',
  run_too_large: 'execution_error',
  invalid_output: 'execution_error',
  budget_exceeded: 'execution_error',
  tool_error: 'execution_error',
  max_iterations: 'execution_error',
  timeout: 'timeout',
  orphaned_run: 'orphaned_run',
  worker_crashed: 'internal_error',
  internal_error: 'internal_error',
};

/** The body of a blocking answer, and of a stream's terminal frame. */
export function renderResult(id: string, result: RunResult, publicUrl: string): InvokeResult {
  const { status, outcome, durationMs, text, json, error } = result;
  const { cacheWriteTokens: _part, ...usage } = result.usage;
  const artifacts = result.artifacts.map(({ id, filename, contentType, size }) => {
    return { id, filename, contentType, sizeBytes: size, url: `${publicUrl}/v1/artifacts/${id}` };
  });
  return {
    id,
    status,
    outcome,
    durationMs,
    output: { text, ...(json && { json }), artifacts },
    usage,
    ...(error && { error: { message: error.message, type: ERROR_TYPES[error.code], code: error.code } }),
  };
}
