import { Context } from '@temporalio/activity';
import type { Progress, StepInput } from '../../src/domain/log/step.js';
import type { Wakeups } from '../../src/store/wakeups.js';
import type { StepContext } from './step-context.js';
import type { StepRunner } from './step-runner.js';

/** Head starts take no slot from Temporal, so they are for a worker that has most of its slots free. */
const SHARE_OF_SLOTS = 1 / 4;

/**
 * Asks the model while Temporal is still scheduling the activity for that, which then joins the call under way.
 *
 * It is safe because the call is claimed in the log like any other, so its activity may as well go to another worker, or
 * find this one dead. Only a model call gets one, and only the very next: a side effect always waits for Temporal.
 */
export class HeadStarts {
  private readonly underWay = new Map<string, Promise<unknown>>();
  private isClosed = false;

  constructor(
    private readonly steps: StepRunner,
    private readonly wakeups: Wakeups,
    private readonly slots: number,
    private readonly callModel: (step: StepContext, turn: number) => Promise<void>,
  ) {}

  /** For a run whose next activity is likely to come to this worker. */
  begin(runId: string, { seq, step }: Progress): void {
    if (step.kind !== 'model' || this.isClosed || this.underWay.has(runId)) return;
    if (this.steps.busy + 1 > this.slots * SHARE_OF_SLOTS) return;
    const call = this.steps.runAhead({ runId, seq }, (context) => this.callModel(context, step.turn));
    this.underWay.set(
      runId,
      call.finally(() => this.underWay.delete(runId)),
    );
  }

  /** Runs an activity, and gives the model call that follows it a head start if the run is staying with this worker. */
  async after(input: StepInput, activity: () => Promise<Progress>): Promise<Progress> {
    const isStaying = this.steps.hasFollowed(input);
    const progress = await activity();
    if (isStaying && !Context.current().cancellationSignal.aborted) this.begin(input.runId, progress);
    return progress;
  }

  /** Waits for the call under way, which should hear of its activity's cancellation as any other call does. */
  async join(runId: string): Promise<void> {
    const { cancellationSignal } = Context.current();
    const haveLogRead = (): void => this.wakeups.announce(runId);
    cancellationSignal.addEventListener('abort', haveLogRead);
    if (cancellationSignal.aborted) haveLogRead();
    await this.underWay.get(runId);
    cancellationSignal.removeEventListener('abort', haveLogRead);
  }

  /** Begins no more, and waits for those under way. */
  async close(): Promise<void> {
    this.isClosed = true;
    await Promise.all(this.underWay.values());
  }
}
