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
  /** The caller takes these out of the result. */
  secrets: ReadonlyMap<string, string>;
  /** The whole of a text that the transcript shows in part. */
  textOf(id: string): Promise<string | undefined>;
  team: { members(): Promise<object[]>; start(key: string, message: string): Promise<CallOutcome | Deferral> };
  signal: AbortSignal;
  /** To be asked right before a request leaves. If it says no, nothing may be sent. */
  maySend(): boolean;
}

export interface CallOutcome {
  result: ToolResult;
  /** The working folder, if the call changed it. Its blobs are already stored. */
  folder?: Folder;
}

/** The result is to come from someone else. */
export interface Deferral {
  wait: Pick<Wait, 'kind' | 'child'>;
}

export interface Tool {
  description: string;
  parameters: JsonObject;
  isUnchecked?: boolean;
  /** Gets arguments that fit `parameters`. A failure of the call is a result; only a fault of ours is thrown. */
  call(args: JsonObject, context: CallContext): Promise<CallOutcome | Deferral>;
}
