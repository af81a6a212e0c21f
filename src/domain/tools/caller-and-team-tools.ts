import { z } from 'zod';
import { everyTool, parameters, toolName } from './common-keys.js';

/** The caller runs it, and sends back its result. */
export const functionTool = z.strictObject({ type: z.literal('function'), ...everyTool, name: toolName, parameters });

/** It does nothing but hold its arguments to a schema, so that the caller finds them in the run's events. */
export const jsonSchemaTool = z.strictObject({
  type: z.literal('json_schema'),
  ...everyTool,
  name: toolName,
  parameters,
});

export const retrieveAgentsTool = z.strictObject({ type: z.literal('retrieve_agents'), ...everyTool });
export const callSubAgentTool = z.strictObject({ type: z.literal('call_sub_agent'), ...everyTool });

export const TEAM_TOOLS = ['retrieve_agents', 'call_sub_agent'] as const;

/** Agents of the same workspace, each by its slug or its id. */
export const team = z
  .array(z.strictObject({ agent: z.string().min(1).max(200), role: z.string().max(2_000).optional() }))
  .max(50);
