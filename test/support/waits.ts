import { eventually } from './environment.js';
import { answer } from './http-client.js';

/** Waits until `count` calls of a run wait for a person, and gives them. */
export function approvals(holdfast, runId, count = 1, key?) {
  return eventually(async () => {
    const { body } = await answer(holdfast.fetch(`/v1/runs/${runId}/approvals`, { key }));
    return body.approvals.length === count && body.approvals;
  });
}

export function decide(holdfast, runId, { id }, decision, reason?) {
  return answer(holdfast.fetch(`/v1/runs/${runId}/approvals/${id}`, { body: { decision, reason } }));
}

export function paused(holdfast, runId, key?) {
  return eventually(async () => (await holdfast.status(runId, key)).status === 'waiting');
}
