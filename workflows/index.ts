export { agentRun } from './agent-run.js';
export { deliverWebhook } from './deliver-webhook.js';
export { scheduleFiring } from './schedule-firing.js';
