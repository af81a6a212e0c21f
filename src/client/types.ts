/* What the server sends. The client can't import its schemas, so each of those `satisfies` its type here instead. */

export type JsonObject = Record<string, unknown>;

export type FailureCode =
  | 'model_error'
  | 'empty_reply'
  | 'invalid_output'
  | 'tool_error'
  | 'max_iterations'
  | 'budget_exceeded'
  | 'run_too_large'
  | 'timeout'
  | 'orphaned_run'
  | 'worker_crashed'
  | 'internal_error';

export interface Artifact {
  id: string;
  filename: string;
  contentType: string;
  sizeBytes: number;
  /** It needs the API key. */
  url: string;
}

/** A figure that the provider didn't report is `null`. */
export interface Usage {
  inputTokens: number | null;
  cachedInputTokens: number | null;
  outputTokens: number | null;
  reasoningTokens: number | null;
  costUsd: number | null;
}

export interface RunResult {
  id: string;
  /** How the run ended. */
  status: 'completed' | 'errored' | 'cancelled';
  /** How good its work is, where it was judged. */
  outcome: 'success' | 'partial' | 'fail' | null;
  durationMs: number;
  output: {
    text: string | null;
    /** For an agent with an `outputSchema`. */
    json?: JsonObject;
    artifacts: Artifact[];
  };
  usage: Usage;
  error?: {
    message: string;
    type: 'timeout' | 'execution_error' | 'internal_error' | 'orphaned_run';
    code: FailureCode;
  };
}

export interface RunStatus {
  id: string;
  status: 'queued' | 'running' | 'waiting' | RunResult['status'];
  turn: number;
  doing: string;
  /** No worker answered, so this is what the run's log says is due. */
  stale?: true;
}

/** An `approval` takes `approve` or `reject`. An `unknown` outcome takes `happened`, `resend` or `reject`. */
export type Decision = 'approve' | 'reject' | 'happened' | 'resend';

/** A tool call that waits, or waited, for a person. */
export interface Approval {
  id: string;
  kind: 'approval' | 'unknown';
  tool: string;
  arguments: JsonObject;
  /** The run and the agent that make the call, which may be a sub-agent. */
  runId: string;
  agent: string;
  /** How an `unknown` outcome was lost. */
  cause?: string;
  createdAt: string;
  expiresAt?: string;
  decision?: Decision;
  reason?: string;
  by?: string;
}

export type Progress =
  | { type: 'planning'; message: string }
  | { type: 'reasoning'; message: string }
  | { type: 'text_delta'; text: string }
  | { type: 'text_reset' }
  | { type: 'tool_call'; tool: string; call_id: string; arguments: JsonObject }
  | { type: 'tool_result'; tool: string; call_id: string; result: string; is_error: boolean }
  | { type: 'approval'; approval: Approval }
  | {
      type: 'completed';
      message: string;
      output: JsonObject;
      artifacts: { id: string; filename: string; content_type: string; size_bytes: number; url: string }[];
    }
  | {
      type: 'error';
      error: { type: 'tool_error' | 'timeout' | 'internal' | 'cancelled'; message: string; code?: FailureCode };
    };

/** Ids rise within a run, but aren't consecutive. */
export type RunEvent = Progress & { id: number };
