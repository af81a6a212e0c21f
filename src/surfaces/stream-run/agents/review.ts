import type { z } from 'zod';
import type { Decision } from '../../../domain/calls/wait.js';
import { found, Refusal } from '../../../domain/errors.js';
import type { RunService } from '../../../runs/service.js';
import type { ApiKey } from '../../../workspaces/key-authenticator.js';
import type { reviewBody } from './requests.js';
import type { reviewView } from './responses.js';
import type { Task } from './tasks.js';

type Review = z.infer<typeof reviewBody>;

const DECISIONS: Record<Review['review'], Decision> = {
  approved: 'approve',
  rejected: 'reject',
  happened: 'happened',
  resend: 'resend',
};

/**
 * Records a review, and gives the run that it was for. A call whose outcome is unknown can't be `approved`: a client
 * that approves whatever it is shown would otherwise have it sent twice, or have it reported as done.
 */
export async function reviewAction(
  runs: RunService,
  caller: ApiKey,
  task: Task,
  actionId: string,
  { review, feedback }: Review,
): Promise<{ runId: string; view: z.infer<typeof reviewView> }> {
  const { run, approval } = found(await runs.findApproval(caller, task, actionId), 'Action');
  const allowed = approval.kind === 'approval' ? ['approved', 'rejected'] : ['happened', 'resend', 'rejected'];
  if (!allowed.includes(review)) {
    const about = approval.kind === 'approval' ? 'that waits for approval' : 'whose outcome is unknown';
    throw new Refusal('invalid_request', `review: must be one of ${allowed.join(', ')} for a call ${about}`);
  }
  const verdict = { decision: DECISIONS[review], reason: feedback, by: `key:${caller._id}` };
  const { id, resolution } = await runs.decide(caller, run, approval.id, verdict);
  const recorded = resolution && 'reason' in resolution ? resolution.reason : undefined;
  return { runId: run._id, view: { action_id: id, review, feedback: recorded } };
}
