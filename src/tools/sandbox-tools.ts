import type {
  BashToolDefinition,
  CodeInterpreterToolDefinition,
  CodeToolDefinition,
} from '../domain/tools/sandbox-tools.js';
import type { ToolResult } from '../domain/transcript/message.js';
import type { Exit } from './sandbox/confined-process.js';
import { parseReturnValue, pythonProgram } from './sandbox/python.js';
import { describeExit, FOLDER_NOTE, type Sandbox } from './sandbox/sandbox.js';
import type { Tool } from './tool.js';

export function bashTool({ timeoutMs }: BashToolDefinition, sandbox: Sandbox): Tool {
  const { shell, python } = sandbox.notes;
  return {
    description: `Runs a Bash script in a sandbox with no network. ${FOLDER_NOTE} ${shell} ${python}`,
    parameters: {
      type: 'object',
      properties: { command: { type: 'string', description: 'The script to run.' } },
      required: ['command'],
    },
    call: (args, context) => sandbox.run({ script: String(args.command), timeoutMs }, context),
  };
}

export function codeInterpreterTool({ timeoutMs }: CodeInterpreterToolDefinition, sandbox: Sandbox): Tool {
  return {
    description: `Runs Python in a sandbox with no network, and gives what it prints and the value of a last \
expression. ${FOLDER_NOTE} ${sandbox.notes.python}`,
    parameters: {
      type: 'object',
      properties: { code: { type: 'string', description: 'The Python source to run.' } },
      required: ['code'],
    },
    call: (args, context) => sandbox.run({ ...pythonProgram({ code: String(args.code) }), timeoutMs }, context),
  };
}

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
