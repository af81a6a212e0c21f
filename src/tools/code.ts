import type { CodeToolDefinition } from '../domain/tools/sandbox-tools.js';
import type { ToolResult } from '../domain/transcript/message.js';
import type { Exit } from './sandbox/confined-process.js';
import { parseReturnValue, pythonProgram } from './sandbox/python.js';
import { describeExit, type Sandbox } from './sandbox/sandbox.js';
import type { Tool } from './tool.js';

/** The agent's own Python function. */
export function codeTool({ name, code, parameters, timeoutMs }: CodeToolDefinition, sandbox: Sandbox): Tool {
  return {
    description: 'Calls a function, and gives its result as JSON.',
    parameters,
    call: (params, context) =>
      sandbox.run({ ...pythonProgram({ code, call: { name, params } }), timeoutMs, describe }, context),
  };
}

function describe(exit: Exit): ToolResult {
  if (exit.code !== 0) return describeExit(exit);
  const content = parseReturnValue(exit.stdout);
  return content ? { status: 'ok', content } : { status: 'error', content: 'The function exited without a result.' };
}
