import type { ListedAgent, RevisionView } from '../../surfaces/admin/agents.js';
import type { KeyView } from '../../surfaces/admin/keys.js';
import type { DeliveryView } from '../../surfaces/admin/webhooks.js';

export type { Decision, Resolution, Wait } from '../../domain/calls/wait.js';
export type { Figures } from '../../domain/cost/statistics.js';
export type { Usage } from '../../domain/cost/usage.js';
export type { Ending, Outcome, RunStatus } from '../../domain/log/ending.js';
export type { InheritedEntry, RunEvent, RunPlan } from '../../domain/log/event.js';
export type { Artifact, RunFile } from '../../domain/transcript/file.js';
export type { SideEffect } from '../../domain/transcript/inheritance.js';
export type { Reply, ToolCall, ToolResult } from '../../domain/transcript/message.js';
export type { ApprovalView as Approval } from '../../http/approval-view.js';
export type { AgentCheck, AgentInputs } from '../../surfaces/admin/agent-checks.js';
export type { HoldList } from '../../surfaces/admin/holds.js';
export type { ConnectAnswer, ConnectionList, ConnectionView } from '../../surfaces/admin/mcp-connections.js';
export type { RunDetail, RunSummary } from '../../surfaces/admin/run-view.js';
export type { ScheduleView as Schedule } from '../../surfaces/admin/schedules.js';
export type { Session } from '../../surfaces/admin/sign-in.js';
export type { WorkspaceView as Workspace } from '../../surfaces/admin/workspaces.js';
export type { Backlog, Fleet, Statistics } from '../../workspaces/overview.js';

/** A shape as it arrives, with its dates as text. */
type Sent<T> = T extends Date ? string : { [Name in keyof T]: Sent<T[Name]> };

export type Key = Sent<KeyView>;
export type AgentSummary = Sent<ListedAgent>;
export type Revision = Sent<Omit<RevisionView, 'definition'>> & { definition: { name?: string; description?: string } };
export type Webhook = Sent<DeliveryView> & { body: unknown };
