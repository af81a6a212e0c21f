import { Command } from 'commander';
import { packageVersion } from '../../config/package.js';
import { addAgentCommands } from './agents.js';
import { addBackupCommands } from './backups.js';
import { addChaosCommand } from './chaos.js';
import { addDoctorCommand } from './doctor.js';
import { addKeyCommands } from './keys.js';
import { addKnowledgeCommands } from './knowledge.js';
import { addMcpCommands } from './mcp.js';
import { addRunCommands } from './runs.js';
import { addScheduleCommands } from './schedules.js';
import { addSecretCommands } from './secrets.js';
import { addServerCommands } from './server.js';

/** This folder has only the commands' names and options. Each loads its code when it is run, so that `--help` is instant. */
export function createProgram(): Command {
  const program = new Command('holdfast')
    .description("Runs LLM agents behind an HTTP API and doesn't lose a run.")
    .version(packageVersion())
    .showHelpAfterError('(add --help for usage)');
  for (const add of [
    addServerCommands,
    addAgentCommands,
    addKeyCommands,
    addSecretCommands,
    addMcpCommands,
    addKnowledgeCommands,
    addScheduleCommands,
    addRunCommands,
    addBackupCommands,
    addDoctorCommand,
    addChaosCommand,
  ])
    add(program);
  return program;
}
