import type { Ending, Failure } from '../../domain/ending.js';
import type { Usage } from '../../domain/usage.js';

type ErrorType = 'timeout' | 'execution_error' | 'internal_error' | 'orphaned_run';

export interface InvokeResult extends Pick<Ending, 'status' | 'outcome' | 'durationMs'> {
  id: string;
  output: {
    text: string | null;
    artifacts: { id: string; filename: string; contentType: string; sizeBytes: number; url: string }[];
  };
  usage: Usage;
  error?: Failure & { type: ErrorType };
}

const ERROR_TYPES: Record<Failure['code'], ErrorType> = {
  model_error: 'execution_error',
  tool_error: 'execution_error',
  max_iterations: 'execution_error',
  timeout: 'timeout',
  orphaned_run: 'orphaned_run',
  internal_error: 'internal_error',
};

/** The body of a blocking answer, and of a stream's terminal frame. */
export function renderResult(id: string, ending: Ending, publicUrl: string): InvokeResult {
  const { status, outcome, durationMs, text, usage, error } = ending;
  const artifacts = ending.artifacts.map(({ id, filename, contentType, content }) => {
    return { id, filename, contentType, sizeBytes: content.size, url: `${publicUrl}/v1/artifacts/${id}` };
  });
  return {
    id,
    status,
    outcome,
    durationMs,
    output: { text, artifacts },
    usage,
    ...(error && { error: { message: error.message, type: ERROR_TYPES[error.code], code: error.code } }),
  };
}
