import { reportOf } from '../../domain/calls/sub-agent-report.js';
import { isForPerson } from '../../domain/calls/wait.js';
import { faultPoint } from '../../domain/fault-point.js';
import { stringifyJson } from '../../domain/json/json.js';
import { nextExpiry } from '../../domain/log/next-step.js';
import type { RunState } from '../../domain/log/run-state.js';
import { keyOf } from '../../domain/model-limiter.js';
import type { RunLog } from '../../store/run-log.js';
import type { Store } from '../../store/store.js';
import type { Workflows } from '../../temporal/workflows.js';
import type { RunQueue } from '../queue.js';

/** Does what follows from a change to a run's waits. Both methods are safe to repeat. */
export class WaitPublisher {
  constructor(
    private readonly store: Pick<Store, 'runs' | 'modelQueues' | 'openLog'>,
    private readonly workflows: Pick<Workflows, 'wake'>,
    private readonly queue: Pick<RunQueue, 'release'>,
  ) {}

  /**
   * Wakes the run's workflow, tells its parent, and updates its row. The row comes last and notes how long the log was, so
   * the reconciler can see what a crash has left undone.
   *
   * An activity needn't `wake` its own workflow, which learns what is due from its result.
   */
  async publish({ runId, state }: RunLog, { wake }: { wake: boolean }): Promise<{ isWakeOwed: boolean }> {
    if (state.ending || state.isDamaged) return { isWakeOwed: false };
    const { seq, isPaused, waits, plan, modelWait } = state;
    if (modelWait && !modelWait.isAdmitted) {
      faultPoint('model-queue:logged');
      await this.store.modelQueues.join(keyOf(modelWait), { id: modelWait.id, runId }, modelWait.since ?? modelWait.at);
    }
    const { open } = waits;
    const own = open.filter(isForPerson);
    const connections = [...new Set(open.flatMap(({ connection }) => connection?.id ?? []))].sort().join(' ');
    const shown = {
      seq,
      isOpen: open.length > 0,
      approvals: stringifyJson(own),
      ...(own.length > 0 && { approverId: plan.ownerId ?? plan.workspaceId }),
      ...(connections && { connections }),
    };
    const dueAt = nextExpiry(state, Date.now());

    const isWakeOwed =
      wake &&
      (await this.workflows.wake(runId, seq).then(
        () => false,
        () => true,
      ));
    await this.reportToParent(state);
    const row = { ...shown, isWakeOwed, changedAt: new Date() };
    const before = await this.store.runs.markWaits(runId, row, { isPaused, dueAt, wasWoken: wake });
    if (isPaused && before?.slot !== undefined) await this.queue.release(before.workspaceId);
    return { isWakeOwed };
  }

  /** Brings the logs above a sub-agent's run up to date. Gives their states, its parent's first. */
  async reportToParent(child: RunState): Promise<RunState[]> {
    const link = child.createdAt === undefined ? undefined : child.plan.parent;
    if (!link) return [];
    const { runId, callId } = link;
    const log = await this.store.openLog(runId);
    const { state } = log;
    const before = state.waits.changedAt;
    await log.append(() => {
      const report = state.createdAt === undefined ? undefined : reportOf(child, state, callId);
      return report && { type: 'sub_agent_reported', callId, report };
    });
    if (state.waits.changedAt > before) {
      faultPoint('sub-agent:reported');
      await this.publish(log, { wake: true });
    }
    return [state, ...(await this.reportToParent(state))];
  }
}
