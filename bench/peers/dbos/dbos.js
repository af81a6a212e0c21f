/* The loop on DBOS: one step a call, each result saved in PostgreSQL. */
import { DBOS } from '@dbos-inc/dbos-sdk';
import { callModel, callTool } from '../calls.js';
import { agentLoop } from '../loop.js';
import { serve } from '../serve.js';

const steps = {
  callModel: (messages) => DBOS.runStep(() => callModel(messages), { name: 'callModel' }),
  callTool: (call) => DBOS.runStep(() => callTool(call), { name: 'callTool' }),
};
const agent = DBOS.registerWorkflow((task) => agentLoop(task, steps), { name: 'agent' });

DBOS.setConfig({ name: 'bench', systemDatabaseUrl: process.argv[3], logLevel: 'error' });
await DBOS.launch();
serve(agent);
