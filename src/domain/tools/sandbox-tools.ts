import { z } from 'zod';
import { everyTool, parameters, timeoutMs, toolName } from './common-keys.js';

export const bashTool = z.strictObject({ type: z.literal('bash'), ...everyTool, timeoutMs });
export type BashToolDefinition = z.infer<typeof bashTool>;

export const codeInterpreterTool = z.strictObject({ type: z.literal('code_interpreter'), ...everyTool, timeoutMs });
export type CodeInterpreterToolDefinition = z.infer<typeof codeInterpreterTool>;

export const codeTool = z.strictObject({
  type: z.literal('code'),
  ...everyTool,
  name: toolName,
  parameters,
  /** Python source. It is no template: `{{` means there what it means in Python. */
  code: z.string().regex(/\S/, 'must not be empty'),
  timeoutMs,
});
export type CodeToolDefinition = z.infer<typeof codeTool>;
