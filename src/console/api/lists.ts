import type { UseQueryResult } from '@tanstack/react-query';
import { useResource } from './hooks.js';
import type { AgentSummary, Approval, HoldList, Key, Workspace } from './shapes.js';

/* The lists that several pages read. They share one cached copy. */

export const useAgents = (): UseQueryResult<{ agents: AgentSummary[] }> => useResource('/agents');

export const useKeys = (): UseQueryResult<{ keys: Key[] }> => useResource('/keys');

export const useWorkspaces = (): UseQueryResult<{ workspaces: Workspace[] }> => useResource('~/workspaces');

export const useHolds = (): UseQueryResult<HoldList> => useResource('~/holds', { every: 10_000 });

export const useInbox = (): UseQueryResult<{ approvals: Approval[] }> => useResource('/approvals', { every: 3_000 });
