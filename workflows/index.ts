export { agentRun } from './agent-run.js';
export { deliverWebhook } from './deliver-webhook.js';
