/* The textbook loop on Temporal: one activity a call, with the transcript passed along. */
import { Client, Connection } from '@temporalio/client';
import { DefaultLogger, NativeConnection, Runtime, Worker } from '@temporalio/worker';
import { callModel, callTool } from './calls.js';
import { serve } from './serve.js';

const [address, codePath] = process.argv.slice(3);
const taskQueue = 'textbook';

Runtime.install({ logger: new DefaultLogger('ERROR'), shutdownSignals: [] });
const worker = await Worker.create({
  connection: await NativeConnection.connect({ address }),
  taskQueue,
  workflowBundle: { codePath },
  activities: { callModel, callTool },
  // As many as a Holdfast worker has. The SDK's 100 would hold a burst back.
  maxConcurrentActivityTaskExecutions: 500,
});
const client = new Client({ connection: await Connection.connect({ address }) });
serve((task) => client.workflow.execute('agent', { workflowId: task, taskQueue, args: [task] }));
await worker.run();
