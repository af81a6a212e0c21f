import type { Operations, Surface } from '../../http/openapi/description.js';
import { AGENT_OPERATIONS, AGENT_SCHEMAS } from './agents/openapi.js';
import { errorBody } from './errors.js';
import { KNOWLEDGE_OPERATIONS, KNOWLEDGE_SCHEMAS } from './knowledge/openapi.js';
import { MEMORY_OPERATIONS, MEMORY_SCHEMAS } from './memory/openapi.js';

/** A key that is bound to one agent is refused all that is the whole workspace's. */
function ofWorkspace(operations: Operations): Operations {
  const entries = Object.entries(operations).map(([route, operation]) => {
    return [route, operation.isOpen ? operation : { ...operation, refuses: [403, ...(operation.refuses ?? [])] }];
  });
  return Object.fromEntries(entries);
}

export const streamRunSurface: Surface = {
  id: 'streamRun',
  name: 'Stream-run API',
  description:
    'Define an agent in the request and stream its work; keep memory stores and knowledge bases. Defining an agent, and changing memory or knowledge, take the scope `agents:write`.',
  key: 'api',
  error: errorBody,
  schemas: { ...AGENT_SCHEMAS, ...MEMORY_SCHEMAS, ...KNOWLEDGE_SCHEMAS, StreamRunError: errorBody },
  parameters: {
    key: "The agent's key, slug or id",
    taskId: "The task's id, or that of any of its runs",
    store: "The memory store's key or id",
    entity: "The entity's id, or its memory's",
    base: "The knowledge base's key or id",
    token: 'Part of the upload link',
  },
  operations: { ...AGENT_OPERATIONS, ...ofWorkspace({ ...MEMORY_OPERATIONS, ...KNOWLEDGE_OPERATIONS }) },
};
