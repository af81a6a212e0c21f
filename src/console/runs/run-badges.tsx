import {
  Ban,
  CalendarClock,
  Check,
  CircleDashed,
  GitFork,
  Hand,
  KeyRound,
  LoaderCircle,
  type LucideIcon,
  RotateCw,
  TimerOff,
  Unplug,
  X,
} from 'lucide-react';
import type { ReactNode } from 'react';
import { useKeys } from '../api/lists.js';
import type { Outcome, RunStatus, RunSummary } from '../api/shapes.js';
import { UNKNOWN } from '../ui/format.js';
import { Badge, type Tone } from '../ui/states.js';

type Look = [label: string, tone: Tone, icon: LucideIcon];

export const STATUSES: Record<RunStatus, Look> = {
  queued: ['Queued', 'neutral', CircleDashed],
  running: ['Running', 'info', LoaderCircle],
  waiting: ['Waiting', 'warn', Hand],
  completed: ['Completed', 'good', Check],
  errored: ['Errored', 'bad', X],
  cancelled: ['Cancelled', 'neutral', Ban],
};

/** The endings that say more of the installation than of the agent. */
const ALARMS: Record<string, Look> = {
  timeout: ['Timed out', 'alarm', TimerOff],
  orphaned_run: ['Orphaned', 'alarm', Unplug],
};

export const OUTCOMES: Record<Outcome, [label: string, tone: Tone]> = {
  success: ['Success', 'good'],
  partial: ['Partial', 'warn'],
  fail: ['Fail', 'bad'],
};

const SURFACES: Record<string, string> = {
  invoke: 'Invoke API',
  runs: 'Runs API',
  sessions: 'Sessions API',
  trigger: 'Trigger API',
  'stream-run': 'Stream-run API',
  admin: 'Admin API',
  team: 'Parent run',
  schedule: 'Schedule',
};

export function isAlarming({ errorCode }: RunSummary): boolean {
  return (errorCode ?? '') in ALARMS;
}

export function StatusBadge({ run }: { run: RunSummary }): ReactNode {
  const [label, tone, icon] = ALARMS[run.errorCode ?? ''] ?? STATUSES[run.status];
  return (
    <Badge tone={tone} icon={icon}>
      {label}
    </Badge>
  );
}

export function OutcomeMark({ outcome }: { outcome: Outcome | null }): ReactNode {
  if (!outcome) return <span className="faint">{UNKNOWN}</span>;
  const [label, tone] = OUTCOMES[outcome];
  return (
    <span className="swatch round" data-tone={tone}>
      {label}
    </span>
  );
}

/** The API that started a run, and with which key or schedule. */
export function StartedBy({ run }: { run: RunSummary }): ReactNode {
  const key = useKeys().data?.keys.find(({ id }) => id === run.keyId);
  const [Icon, detail] = run.schedule
    ? [CalendarClock, run.schedule.name]
    : run.origin
      ? [run.origin.kind === 'fork' ? GitFork : RotateCw, run.origin.kind]
      : [KeyRound, key?.name];
  return (
    <span className="started-by">
      {SURFACES[run.surface] ?? run.surface}
      {detail && (
        <span className="muted">
          <Icon />
          <span className="clipped">{detail}</span>
        </span>
      )}
    </span>
  );
}
