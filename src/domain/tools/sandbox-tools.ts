import { z } from 'zod';
import { everyTool, parameters, timeoutMs, toolName } from './common-keys.js';
import { type Effect, toolType } from './tool-type.js';

const READS_FILES: Effect = { kind: 'sandbox', canReadFiles: true };

export const bashTool = toolType(z.strictObject({ type: z.literal('bash'), ...everyTool, timeoutMs }), READS_FILES);
export type BashToolDefinition = z.infer<typeof bashTool.schema>;

export const codeInterpreterTool = toolType(
  z.strictObject({ type: z.literal('code_interpreter'), ...everyTool, timeoutMs }),
  READS_FILES,
);
export type CodeInterpreterToolDefinition = z.infer<typeof codeInterpreterTool.schema>;

export const codeTool = toolType(
  z.strictObject({
    type: z.literal('code'),
    ...everyTool,
    name: toolName,
    parameters,
    /** Python source. It is no template: `{{` means there what it means in Python. */
    code: z.string().regex(/\S/, 'must not be empty'),
    timeoutMs,
  }),
  { kind: 'sandbox', canReadFiles: false },
);
export type CodeToolDefinition = z.infer<typeof codeTool.schema>;
