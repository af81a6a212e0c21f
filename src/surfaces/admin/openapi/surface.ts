import type { Surface } from '../../../http/openapi/description.js';
import { errorBody } from '../errors.js';
import { AGENT_OPERATIONS, AGENT_SCHEMAS } from './agents.js';
import { INSTALLATION_OPERATIONS } from './installation.js';
import { KNOWLEDGE_OPERATIONS } from './knowledge.js';
import { MCP_CONNECTION_OPERATIONS } from './mcp-connections.js';
import { RUN_OPERATIONS, RUN_SCHEMAS } from './runs.js';
import { WORKSPACE_OPERATIONS, WORKSPACE_SCHEMAS } from './workspaces.js';

export const adminSurface: Surface = {
  id: 'admin',
  name: 'Admin API',
  description:
    'Workspaces, agents, keys, secrets, schedules and runs. The commands and the console use it. An operation whose answer lists the header `Warning` names an unknown field or query parameter there, unless its body or its filters refuse it. Every other operation refuses one with 400, and does nothing.',
  key: 'admin',
  error: errorBody,
  checksFields: true,
  schemas: { ...WORKSPACE_SCHEMAS, ...AGENT_SCHEMAS, ...RUN_SCHEMAS, AdminError: errorBody },
  parameters: {
    workspace: "The workspace's slug",
    agent: "The agent's slug or id",
    runId: "The run's UUID",
    base: "The knowledge base's key or id",
  },
  operations: {
    ...INSTALLATION_OPERATIONS,
    ...WORKSPACE_OPERATIONS,
    ...MCP_CONNECTION_OPERATIONS,
    ...AGENT_OPERATIONS,
    ...RUN_OPERATIONS,
    ...KNOWLEDGE_OPERATIONS,
  },
};
