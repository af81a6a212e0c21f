import { type ActivityOptions, condition } from '@temporalio/workflow';
import {
  HEARTBEATS_TO_TIMEOUT,
  type Progress,
  type RunInput,
  type RunOptions,
  type Step,
  type StepInput,
} from '../src/domain/log/step.js';
import { reviewWaits } from './activity-policies.js';
import { SubAgents } from './sub-agents.js';

/** What a workflow knows of its run's log: the step that is due, and whether the log has grown since. */
export class RunPosition {
  readonly runId: string;
  readonly inherited: RunOptions;
  readonly subAgents: SubAgents;
  step: Step;
  deadline: number;
  /** A workflow that begins in a wait may have missed a signal, so it begins by looking. */
  private seenSeq = -1;
  private signalledSeq = 0;

  constructor({ runId, step, deadline, ...inherited }: RunInput) {
    this.runId = runId;
    this.inherited = inherited;
    this.subAgents = new SubAgents(inherited);
    this.step = step;
    this.deadline = deadline;
  }

  get input(): StepInput {
    return { runId: this.runId, seq: this.seenSeq > 0 ? this.seenSeq : undefined };
  }

  /** Whether a signal has told of events that no activity has reported on. */
  get isBehind(): boolean {
    return this.signalledSeq > Math.max(0, this.seenSeq);
  }

  options(summary: string): ActivityOptions {
    return { summary, heartbeatTimeout: (this.inherited.heartbeatMs ?? 1_000) * HEARTBEATS_TO_TIMEOUT };
  }

  signal(seq: number): void {
    this.signalledSeq = Math.max(this.signalledSeq, seq);
  }

  take({ seq, step, deadline = this.deadline }: Progress): void {
    this.seenSeq = seq;
    this.step = step;
    this.deadline = deadline;
  }

  /** Sleeps until the log has grown or the time `until` has come, and then finds out what is due. */
  async wait(until: number | undefined): Promise<void> {
    const isWoken = (): boolean => this.signalledSeq > this.seenSeq;
    await (until === undefined ? condition(isWoken) : condition(isWoken, Math.max(1, until - Date.now())));
    this.take(await this.review());
  }

  review(): Promise<Progress> {
    const { runId } = this;
    const progress = reviewWaits.executeWithOptions(this.options('See what the wait has come to'), [{ runId }]);
    return this.subAgents.startAfter(progress);
  }
}
