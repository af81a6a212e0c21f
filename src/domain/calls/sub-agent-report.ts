import type { RunState } from '../log/run-state.js';
import { findTool, isIdempotent } from '../tools/tool-definition.js';
import type { ToolCall, ToolResult } from '../transcript/message.js';
import type { SubAgentReport } from './wait.js';

/** What a sub-agent's run has to tell its parent's log, if that doesn't know it all. */
export function reportOf(child: RunState, parent: RunState, callId: string): SubAgentReport | undefined {
  const last = parent.waits.reports.get(callId);
  if (last && last.seq >= child.seq) return undefined;
  const known = new Map(parent.waits.approvals.map(({ id, resolution }) => [id, resolution !== undefined]));
  const { awaitedServers } = child.waits;
  const report = {
    seq: child.seq,
    usage: child.usage,
    knownCostUsd: child.knownCostUsd,
    isPaused: child.isPaused,
    approvals: child.waits.approvals.filter(({ id, resolution }) => known.get(id) !== (resolution !== undefined)),
    ...(awaitedServers.length > 0 && { awaitedServers }),
    result: answerOf(child),
  };
  const gist = (told: SubAgentReport): string => JSON.stringify([told.usage, told.isPaused, told.awaitedServers]);
  const isNews = !last || report.result || report.approvals.length > 0 || gist(report) !== gist(last);
  return isNews ? report : undefined;
}

function answerOf(child: RunState): ToolResult | undefined {
  const { ending, fatalResult, conversation } = child;
  if (!ending || fatalResult) return ending && fatalResult;
  const { status, error, text, artifacts } = ending;
  const wasCutOff = ({ id, name }: ToolCall): boolean => {
    const tool = findTool(child.tools, name);
    return child.isInFlight(id) && tool !== undefined && !isIdempotent(tool);
  };
  const inDoubt = [...conversation.unknownCalls, ...(child.replies.at(-1)?.calls ?? []).filter(wasCutOff)].filter(
    ({ id }) => !child.plan.doubts?.some((earlier) => earlier.id === id),
  );
  const parts = [
    status !== 'completed' &&
      `The agent did not finish: ${error?.message ?? 'it was cancelled'}. What it had done stays done.`,
    text ?? (status === 'completed' && '(no answer)'),
    artifacts.length > 0 &&
      `[It saved these files with its own run: ${artifacts.map(({ filename }) => filename).join(', ')}]`,
    inDoubt.length > 0 &&
      `[These calls of its own may or may not have taken effect: ${inDoubt.map(({ name }) => name).join(', ')}]`,
  ];
  return {
    status: status === 'completed' ? 'ok' : 'error',
    content: parts.filter(Boolean).join('\n'),
    ...(inDoubt.length > 0 && { doubts: inDoubt }),
  };
}
