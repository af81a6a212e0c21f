import type { CodeInterpreterToolDefinition } from '../domain/tools/sandbox-tools.js';
import { pythonProgram } from './sandbox/python.js';
import { FOLDER_NOTE, type Sandbox } from './sandbox/sandbox.js';
import type { Tool } from './tool.js';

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
