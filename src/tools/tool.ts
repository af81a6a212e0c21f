import type { Wait } from '../domain/calls/wait.js';
import type { JsonObject } from '../domain/json/json.js';
import type { RunPlan } from '../domain/log/event.js';
import type { Folder } from '../domain/transcript/file.js';
import type { ToolResult } from '../domain/transcript/message.js';
import type { RunBlobs } from '../store/blobs/run-blobs.js';

export interface CallContext {
  /** The same for every attempt at one call. */
  callId: string;
  plan: RunPlan;
  /** The working folder as the last call left it. */
  folder: Folder;
  blobs: RunBlobs;
  workspaceId(): Promise<string>;
  /** The caller redacts these from the result. */
  secrets: ReadonlyMap<string, string>;
  /** The full text of something that the transcript shows truncated. */
  textOf(id: string): Promise<string | undefined>;
  team: { members(): Promise<object[]>; start(key: string, message: string): Promise<CallOutcome | Deferral> };
  /** The call has waited for its MCP server to be connected again. */
  wasReconnected: boolean;
  signal: AbortSignal;
  /** Call this right before a request is written. If it returns false, nothing may be sent. */
  maySend(): boolean;
}

export interface CallOutcome {
  result: ToolResult;
  /** The working folder, if the call changed it. Its blobs are already stored. */
  folder?: Folder;
  /** For the model to see. The loop tells each one's type from its bytes, and stores it. */
  images?: Buffer[];
}

/** The call opens a wait, and a client or a sub-agent supplies the result; or it is made once its server is connected. */
export interface Deferral {
  wait: Pick<Wait, 'kind' | 'child' | 'connection'>;
}

export interface Tool {
  description: string;
  parameters: JsonObject;
  isUnchecked?: boolean;
  /** `args` fit `parameters`. A failed call is returned as a result; only an internal error is thrown. */
  call(args: JsonObject, context: CallContext): Promise<CallOutcome | Deferral>;
}
