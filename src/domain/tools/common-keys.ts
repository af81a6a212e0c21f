import { z } from 'zod';
import { objectSchema } from '../schema/json-schema.js';

export const MAX_TOOL_TIMEOUT_MS = 3_600_000;

export const toolName = z.string().regex(/^[a-zA-Z0-9_-]{1,64}$/, 'must be 1 to 64 letters, digits, "_" or "-"');
export const timeoutMs = z.int().positive().max(MAX_TOOL_TIMEOUT_MS).optional();

export const everyTool = {
  name: toolName.optional(),
  description: z.string().optional(),
  requiresApproval: z.boolean().optional(),
};

export const parameters = objectSchema.default({ type: 'object', properties: {} });

/** What follows a call whose outcome is lost: the model is told so, or a person is asked. */
export const onUnknown = z.enum(['tell', 'ask']).optional();

/** The statuses with which a tool's service says that it did nothing, though with others they might come after the work. */
export const notDoneStatuses = z.array(z.int().min(400).max(599)).max(200).optional();
