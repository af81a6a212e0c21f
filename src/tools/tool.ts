import type { Folder } from '../domain/file.js';
import type { JsonObject } from '../domain/json.js';
import type { ToolResult } from '../domain/message.js';
import type { RunBlobs } from '../store/blobs/run-blobs.js';

export interface CallContext {
  /** The same for every attempt at one call. */
  callId: string;
  /** The working folder as the last call left it. */
  folder: Folder;
  blobs: RunBlobs;
  workspaceId(): Promise<string>;
  /** The caller takes these out of the result. */
  secrets: ReadonlyMap<string, string>;
  /** The whole of a text that the transcript shows in part. */
  textOf(id: string): Promise<string | undefined>;
  signal: AbortSignal;
}

export interface CallOutcome {
  result: ToolResult;
  /** The working folder, if the call changed it. Its blobs are already stored. */
  folder?: Folder;
}

export interface Tool {
  description: string;
  parameters: JsonObject;
  isUnchecked?: boolean;
  /** Gets arguments that fit `parameters`. A failure of the call is a result; only a fault of ours is thrown. */
  call(args: JsonObject, context: CallContext): Promise<CallOutcome>;
}
