import type { RunSetup } from '../../../domain/public/event.js';
import type { ApiContext } from '../../../http/api-context.js';
import type { RunRecord } from '../../../runs/service.js';
import type { TaskBody } from './requests.js';

/** One request, and the segment of a run that answers it. */
export interface StreamRequest {
  api: ApiContext;
  run: RunRecord;
  taskId: string;
  agentKey: string;
  body: TaskBody;
  /** The vendor's client, unlike its reference, takes a tool's error as an object. */
  isVendorClient: boolean;
}

/** State for rendering one segment's events into one response. */
export interface StreamContext extends StreamRequest {
  setup: Pick<RunSetup, 'tools' | 'message' | 'entityId'>;
}
