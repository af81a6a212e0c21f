import { z } from 'zod';
import { everyTool, parameters, toolName } from './common-keys.js';
import { PURE, toolType } from './tool-type.js';

/** The caller runs it, and sends back its result. */
export const functionTool = toolType(
  z.strictObject({ type: z.literal('function'), ...everyTool, name: toolName, parameters }),
  { kind: 'waits', mayRepeatUnknown: true },
);

/** It only checks its arguments against a schema, so that the caller finds them in the run's events. */
export const jsonSchemaTool = toolType(
  z.strictObject({
    type: z.literal('json_schema'),
    ...everyTool,
    name: toolName,
    parameters,
  }),
  PURE,
);

export const retrieveAgentsTool = toolType(z.strictObject({ type: z.literal('retrieve_agents'), ...everyTool }), PURE);
export const callSubAgentTool = toolType(z.strictObject({ type: z.literal('call_sub_agent'), ...everyTool }), {
  kind: 'waits',
  mayRepeatUnknown: false,
});

export const TEAM_TOOLS = ['retrieve_agents', 'call_sub_agent'] as const;

/** Agents of the same workspace, each by its slug or its id. */
export const team = z
  .array(z.strictObject({ agent: z.string().min(1).max(200), role: z.string().max(2_000).optional() }))
  .max(50);
