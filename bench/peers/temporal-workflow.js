import { proxyActivities } from '@temporalio/workflow';
import { agentLoop } from './loop.js';

/** @param {string} task @returns {Promise<string>} */
export function agent(task) {
  return agentLoop(task, proxyActivities({ startToCloseTimeout: '5 minutes' }));
}
