import { channel } from 'node:diagnostics_channel';

/** The places between an effect and its record, where a crash is hardest to survive. */
export const FAULT_POINTS = [
  'start:row-saved',
  'start:event-written',
  'start:workflow-started',
  'model:claimed',
  'model:answered',
  'model:recorded',
  'tool:about-to-claim',
  'tool:claimed',
  'tool:answered',
  'tool:recorded',
  'artifacts:recorded',
  'evaluation:answered',
  'evaluation:recorded',
  'end:event-written',
] as const;

/** The same, for what only a run in a thread, with a webhook or with a wait passes. */
export const THREAD_FAULT_POINTS = ['thread:released', 'thread:joined', 'thread:steered'] as const;
export const COMPACTION_FAULT_POINTS = ['compaction:answered', 'compaction:recorded'] as const;
export const MODEL_QUEUE_FAULT_POINTS = [
  'model-queue:logged',
  'model-queue:reserved',
  'model-queue:admitted',
  'model-queue:taken',
] as const;
export const HISTORY_FAULT_POINTS = ['history:kept', 'history:released'] as const;
export const WEBHOOK_FAULT_POINTS = ['webhook:recorded', 'webhook:sent', 'webhook:reopened'] as const;
export const WAIT_FAULT_POINTS = ['wait:closed', 'sub-agent:reported'] as const;
export const OAUTH_FAULT_POINTS = ['oauth:locked', 'oauth:refreshed', 'oauth:connected'] as const;
export const KNOWLEDGE_FAULT_POINTS = ['knowledge:batch-stored'] as const;
export const SCHEDULE_FAULT_POINTS = ['schedule:published', 'schedule:saved', 'schedule:run-made'] as const;
export const BACKUP_FAULT_POINTS = [
  'backup:rows-copied',
  'restore:emptied',
  'restore:filled',
  'hold:run-held',
] as const;

type FaultPoint = (
  | typeof FAULT_POINTS
  | typeof THREAD_FAULT_POINTS
  | typeof COMPACTION_FAULT_POINTS
  | typeof MODEL_QUEUE_FAULT_POINTS
  | typeof HISTORY_FAULT_POINTS
  | typeof WEBHOOK_FAULT_POINTS
  | typeof WAIT_FAULT_POINTS
  | typeof OAUTH_FAULT_POINTS
  | typeof KNOWLEDGE_FAULT_POINTS
  | typeof SCHEDULE_FAULT_POINTS
  | typeof BACKUP_FAULT_POINTS
)[number];

export const FAULT_CHANNEL = 'holdfast:fault-point';

/** Does nothing unless a test has subscribed to the channel, to kill or freeze the process at this very line. */
export function faultPoint(name: FaultPoint): void {
  channel(FAULT_CHANNEL).publish(name);
}
