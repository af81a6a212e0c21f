import type { Agents } from '../store/agents.js';

export type { AgentRow, InvocationRow, RevisionRow } from '../store/collections.js';

/** Looks up agents and their revisions, and manages their invocations. Saving a file goes through `AgentPublisher`. */
export type AgentDirectory = Omit<
  Agents,
  'save' | 'saveInline' | 'publish' | 'publishIfFirst' | 'withSchedulesDue' | 'markScheduled'
>;
