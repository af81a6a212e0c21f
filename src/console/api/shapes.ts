import type { KeyView } from '../../surfaces/admin/keys.js';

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
export type { RunDetail, RunSummary } from '../../surfaces/admin/run-view.js';
export type { ScheduleView as Schedule } from '../../surfaces/admin/schedules.js';
export type { Session } from '../../surfaces/admin/sign-in.js';
export type { Backlog, Fleet, Statistics } from '../../workspaces/overview.js';

/** A shape as it arrives, with its dates as text. */
type Sent<T> = { [Name in keyof T]: T[Name] extends Date ? string : Date extends T[Name] ? string | null : T[Name] };

export type Key = Sent<KeyView>;

export interface Workspace {
  id: string;
  slug: string;
  maxConcurrentRuns?: number;
  balanceUsd?: number;
}

export interface AgentSummary {
  id: string;
  slug: string;
  revisionId: string | null;
  name: string | null;
  description: string | null;
  createdAt: string;
}

export interface Revision {
  id: string;
  number: number;
  published: boolean;
  createdAt: string;
  definition: { name?: string; description?: string };
}

export interface Webhook {
  url: string;
  status: 'pending' | 'held' | 'delivered' | 'failed';
  nextAttemptAt: string | null;
  attempts: { at: string; durationMs: number; status?: number; error?: string }[];
  body: unknown;
}
