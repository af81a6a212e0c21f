import type { RunState } from '../../../domain/log/run-state.js';
import type { ApiContext } from '../../../http/api-context.js';
import type { RunRecord } from '../../../runs/service.js';
import type { TaskBody } from './requests.js';

/** What is known while one run is told to one request. */
export interface Telling {
  context: ApiContext;
  row: RunRecord;
  /** As of the event that is being told. */
  state: RunState;
  taskId: string;
  agentKey: string;
  body: TaskBody;
  /** The vendor's client, unlike its reference, takes a tool's error as an object. */
  isVendorClient: boolean;
}
