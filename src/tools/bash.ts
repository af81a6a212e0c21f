import type { BashToolDefinition } from '../domain/tools/sandbox-tools.js';
import { FOLDER_NOTE, type Sandbox } from './sandbox/sandbox.js';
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
