import type { Logger } from 'pino';
import { type Closing, DECISIONS, type Decision, isForPerson, type WaitRecord } from '../../domain/calls/wait.js';
import { found, Refusal } from '../../domain/errors.js';
import { faultPoint } from '../../domain/fault-point.js';
import type { RunState } from '../../domain/log/run-state.js';
import type { RunRow } from '../../store/collections.js';
import type { RunLog } from '../../store/run-log.js';
import type { Store } from '../../store/store.js';
import type { WaitPublisher } from './publisher.js';

export interface Verdict {
  decision: Decision;
  reason?: string;
  /** Who decided. */
  by: string;
}

/** Closes waits from outside a run. None of it needs a worker. */
export class Decisions {
  constructor(
    private readonly store: Pick<Store, 'runs' | 'events' | 'openLog'>,
    private readonly waits: Pick<WaitPublisher, 'publish'>,
    private readonly logger: Logger,
  ) {}

  /**
   * Records a person's decision on one call, of this run or of a sub-agent's. The first decision stands:
   * the same one again changes nothing, and another is a conflict.
   */
  async decide(runId: string, approvalId: string, verdict: Verdict): Promise<WaitRecord> {
    const find = ({ waits }: RunState): WaitRecord =>
      found(
        waits.approvals.find(({ id }) => id === approvalId.toLowerCase()),
        'Approval',
      );
    const asked = await this.store.openLog(runId);
    const { id, runId: ownerRunId, kind } = find(asked.state);
    const allowed: readonly Decision[] = kind === 'approval' ? DECISIONS.approval : DECISIONS.unknown;
    if (!allowed.includes(verdict.decision)) {
      const about = kind === 'approval' ? 'a call that waits for approval' : 'a call whose outcome is unknown';
      throw new Refusal('invalid_request', `decision: must be one of ${allowed.join(', ')} for ${about}`);
    }

    const log = ownerRunId === runId ? asked : await this.store.openLog(ownerRunId);
    // A sub-agent is cancelled a moment after its parent ends.
    if (!(await this.hasEndedAbove(log.state))) {
      await expireWaits(log);
      await this.resolve(log, [{ waitId: id, resolution: verdict }]);
    }
    const record = find(log.state);
    const { decision, by } =
      record.resolution && 'decision' in record.resolution ? record.resolution : ({} as Partial<Verdict>);
    if (decision === verdict.decision) return record;
    throw new Refusal(
      'conflict',
      decision ? `This call has been decided already: ${decision}, by ${by}` : 'The run has ended',
    );
  }

  /**
   * Records a client's results for function calls, each named by our id or by the model's. Refuses all if one isn't
   * awaited. Gives the number of the event that holds them.
   */
  async submitResults(
    runId: string,
    results: { callId: string; content: string }[],
    idempotency?: RunRow['idempotency'],
  ): Promise<number> {
    const log = await this.store.openLog(runId);
    const pending = log.state.ending ? [] : log.state.waits.open.filter(({ kind }) => kind === 'client');
    const notPending = (callId: string): Refusal =>
      new Refusal('conflict', `The call "${callId}" is not waiting for a result`, { callId });
    const closings = results.map(({ callId, content }): Closing => {
      const at = pending.findIndex((wait) => wait.callId === callId || wait.providerId === callId);
      if (at < 0) throw notPending(callId);
      return {
        waitId: pending.splice(at, 1)[0]?.id ?? '',
        resolution: { result: { status: 'ok', content }, idempotency },
      };
    });
    const seq = await this.resolve(log, closings);
    if (seq !== undefined) return seq;
    const taken = closings.findIndex(({ waitId }) => !isOpen(log.state, waitId));
    throw notPending(results[Math.max(0, taken)]?.callId ?? '');
  }

  /** What `submitResults` gave the request with this idempotency key, if it has brought the run results before. */
  async earlierResults(
    runId: string,
    { key, fingerprint }: NonNullable<RunRow['idempotency']>,
  ): Promise<number | undefined> {
    let seq: number | undefined;
    for await (const event of this.store.events.ofType(runId, 'wait_closed')) {
      const sent = event.type === 'wait_closed' && 'result' in event.resolution && event.resolution.idempotency;
      if (!sent || sent.key !== key) continue;
      if (sent.fingerprint !== fingerprint) {
        throw new Refusal('conflict', 'This Idempotency-Key was used for a different request');
      }
      seq = event.seq;
    }
    return seq;
  }

  /** Lets the calls that wait for these connections be made. */
  async closeConnectionWaits(runId: string, connectionIds: string[]): Promise<void> {
    const log = await this.store.openLog(runId);
    const resolution = { decision: 'resend', reason: 'The server has been connected', by: 'holdfast' } as const;
    const ready = log.state.waits.open.filter(({ connection }) => connection && connectionIds.includes(connection.id));
    await this.resolve(
      log,
      ready.map(({ id }) => ({ waitId: id, resolution })),
    );
  }

  private async hasEndedAbove(state: RunState): Promise<boolean> {
    let parentId = state.createdAt === undefined ? undefined : state.plan.parent?.runId;
    for (; parentId; parentId = (await this.store.runs.get(parentId))?.parentId) {
      if ((await this.store.events.head(parentId)).end) return true;
    }
    return false;
  }

  private async resolve(log: RunLog, closings: Closing[]): Promise<number | undefined> {
    const { runId } = log;
    const seq = await close(log, closings);
    faultPoint('wait:closed');
    await this.waits
      .publish(log, { wake: true })
      .catch((err) => this.logger.warn({ runId, err }, 'The reconciler will wake this run'));
    return seq;
  }
}

/** Rejects the calls for which nobody has decided in time. */
export async function expireWaits(log: RunLog): Promise<void> {
  if (log.state.isSuspended) return;
  for (const { id } of log.state.waits.open.filter(
    (wait) => isForPerson(wait) && (wait.expiresAt ?? Infinity) <= Date.now(),
  )) {
    const reason = 'Nobody decided within limits.approvalTimeoutMs';
    await close(log, [{ waitId: id, resolution: { decision: 'reject', reason, by: 'expiry' } }]);
  }
}

/** Closes all of these waits, and gives the event's number; or none of them, if one is closed already. */
async function close(log: RunLog, closings: Closing[]): Promise<number | undefined> {
  const [first, ...others] = closings;
  const event = await log.append((state) =>
    first && closings.every(({ waitId }) => isOpen(state, waitId))
      ? { type: 'wait_closed', ...first, ...(others.length > 0 && { others }) }
      : undefined,
  );
  return event?.seq;
}

function isOpen({ waits }: RunState, waitId: string): boolean {
  return waits.open.some(({ id }) => id === waitId);
}
