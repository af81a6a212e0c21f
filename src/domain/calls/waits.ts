import { addUsage, NO_USAGE, roundUsd, type Usage } from '../cost/usage.js';
import type { ToolResult } from '../transcript/message.js';
import { isForPerson, type Resolution, type SubAgentReport, type WaitRecord } from './wait.js';

/** The waits of a run, and those of its sub-agents that need a person, as the log has them. */
export class Waits {
  /** The number of the last event that changed any of this. */
  changedAt = 0;
  /** By the call that started the sub-agent. */
  readonly reports = new Map<string, SubAgentReport>();
  /** By their ids. One that a sub-agent reported has the call of this run that it lies under. */
  private readonly records = new Map<string, WaitRecord & { under?: string }>();
  /** By their calls. A wait for a connection isn't one of these, since it leaves its call as the last wait left it. */
  private readonly latest = new Map<string, WaitRecord>();
  private readonly forConnection = new Map<string, WaitRecord>();
  private readonly unresolved = new Set<WaitRecord>();

  /** This run's own. */
  get open(): WaitRecord[] {
    return [...this.unresolved];
  }

  /** Those for a person, open or closed, its sub-agents' included. */
  get approvals(): WaitRecord[] {
    return [...this.records.values()].filter(isForPerson).map(({ under, ...record }) => {
      // A sub-agent that has ended will never act on a decision.
      const isVoid = !record.resolution && under !== undefined && this.reports.get(under)?.result;
      return isVoid
        ? { ...record, resolution: { decision: 'reject', reason: 'Its run ended', by: 'holdfast' } }
        : record;
    });
  }

  /** The addresses of the MCP servers that this run or its sub-agents wait to have connected. */
  get awaitedServers(): string[] {
    const urls = this.open.flatMap(
      ({ connection, callId }) => connection?.url ?? this.reports.get(callId)?.awaitedServers ?? [],
    );
    return [...new Set(urls)];
  }

  get hasSubAgentAtWork(): boolean {
    return this.open.some(({ child, callId }) => child && !this.reports.get(callId)?.isPaused);
  }

  /** The runs of its own sub-agents. */
  get subAgentIds(): string[] {
    return [...this.records.values()].flatMap(({ child }) => child?.runId ?? []);
  }

  /** What the sub-agents have used so far, theirs included. */
  get delegated(): { usage: Usage; knownCostUsd: number } {
    const reports = [...this.reports.values()];
    return {
      usage: reports.map(({ usage }) => usage).reduce(addUsage, NO_USAGE),
      knownCostUsd: roundUsd(reports.reduce((sum, { knownCostUsd }) => sum + knownCostUsd, 0)),
    };
  }

  latestOf(callId: string): WaitRecord | undefined {
    return this.latest.get(callId);
  }

  blocks(callId: string): boolean {
    return (
      this.unresolved.has(this.latest.get(callId) as WaitRecord) ||
      this.unresolved.has(this.forConnection.get(callId) as WaitRecord)
    );
  }

  hasAwaitedConnection(callId: string): boolean {
    return this.forConnection.has(callId);
  }

  add(record: WaitRecord): void {
    this.records.set(record.id, record);
    (record.connection ? this.forConnection : this.latest).set(record.callId, record);
    this.unresolved.add(record);
    this.takeResult(record.callId);
  }

  close(id: string, resolution: Resolution): void {
    const record = this.records.get(id);
    if (!record) return;
    record.resolution = resolution;
    this.unresolved.delete(record);
  }

  /** Spares a person the question of what came of a call. One that never left is still sent if they have ordered that. */
  takeLateAnswer(callId: string, result: ToolResult): void {
    const record = this.latest.get(callId);
    if (record?.kind !== 'unknown') return;
    const wasSent = result.status !== 'failed';
    if (wasSent || !record.resolution) record.lateAnswer = result;
    if (record.resolution) return;
    const reason = wasSent ? 'Its answer came late' : 'It turned out never to have been sent';
    this.close(record.id, { decision: wasSent ? 'happened' : 'reject', reason, by: 'holdfast' });
  }

  /** Returns whether it is more than news of the cost. */
  report(callId: string, report: SubAgentReport): boolean {
    const { isPaused: wasPaused = false, awaitedServers } = this.reports.get(callId) ?? {};
    this.reports.set(callId, report);
    for (const record of report.approvals) this.records.set(record.id, { ...record, under: callId });
    this.takeResult(callId);
    if (String(report.awaitedServers) !== String(awaitedServers)) return true;
    return report.result !== undefined || report.approvals.length > 0 || report.isPaused !== wasPaused;
  }

  /** After a crash, a sub-agent may end before its wait has been logged. */
  private takeResult(callId: string): void {
    const [record, result] = [this.latest.get(callId), this.reports.get(callId)?.result];
    if (record?.child && result) this.close(record.id, { result });
  }
}
