import type { BashToolDefinition } from '../domain/tool-definition.js';
import type { Sandbox } from './sandbox/sandbox.js';
import type { Tool } from './tool.js';

const DEFAULT_TIMEOUT_MS = 60_000;

const DESCRIPTION = `Runs a Bash script in a sandbox with no network. Uploaded files are in inputs/. Files that you leave \
in outputs/ are delivered to the user. The working folder is kept between calls; variables and /tmp are not. It has the \
usual text tools (awk, sed, grep, sort, jq, sqlite3) and python3 with its standard library only. python3 can't read or \
append to a file over 8 MB, and takes one for missing: cut it up first with split, or use awk.`;

export function bashTool(definition: BashToolDefinition, sandbox: Sandbox): Tool {
  return {
    description: DESCRIPTION,
    parameters: {
      type: 'object',
      properties: { command: { type: 'string', description: 'The script to run.' } },
      required: ['command'],
    },
    call: (args, context) => sandbox.run(String(args.command), definition.timeoutMs ?? DEFAULT_TIMEOUT_MS, context),
  };
}
