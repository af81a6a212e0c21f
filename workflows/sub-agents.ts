import { isCancellation, startChild } from '@temporalio/workflow';
import {
  type Progress,
  RUN_WORKFLOW,
  type RunOptions,
  WORKFLOW_TASK_TIMEOUT,
  workflowIdOf,
} from '../src/domain/log/step.js';

/**
 * Starts sub-agents as child workflows. A child outlives this workflow, which may continue as new or be lost while it
 * works. So it isn't awaited: it reports to its parent's log, and is cancelled by its parent's ending.
 */
export class SubAgents {
  private readonly started = new Set<string>();

  constructor(private readonly inherited: RunOptions) {}

  async startAfter(step: Promise<Progress>): Promise<Progress> {
    return this.start(await step);
  }

  async start(progress: Progress): Promise<Progress> {
    for (const { agent, ...input } of progress.subAgents ?? []) {
      if (this.started.has(input.runId)) continue;
      this.started.add(input.runId);
      await startChild(RUN_WORKFLOW, {
        workflowId: workflowIdOf(input.runId),
        workflowIdReusePolicy: 'REJECT_DUPLICATE',
        args: [{ ...input, ...this.inherited }],
        staticSummary: `Agent ${agent}`,
        workflowTaskTimeout: WORKFLOW_TASK_TIMEOUT,
        parentClosePolicy: 'ABANDON',
        cancellationType: 'ABANDON',
      }).catch((error) => {
        // It has a workflow already, or the reconciler will give it one.
        if (isCancellation(error)) throw error;
      });
    }
    return progress;
  }
}
