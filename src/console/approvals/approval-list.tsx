import { Check, CircleHelp, Hand, RotateCw, X } from 'lucide-react';
import { type ReactNode, useState } from 'react';
import { Link } from 'wouter';
import { useAction } from '../api/hooks.js';
import type { Approval, Decision } from '../api/shapes.js';
import { Code } from '../ui/code.js';
import { Button } from '../ui/controls.js';
import { plainJson, shortId } from '../ui/format.js';
import { Badge, Problem } from '../ui/states.js';
import { Time } from '../ui/time.js';

const CHOICES = {
  approval: [
    { decision: 'reject', label: 'Reject', icon: X, look: undefined },
    { decision: 'approve', label: 'Approve', icon: Check, look: 'primary' },
  ],
  unknown: [
    { decision: 'reject', label: 'Leave it unknown', icon: X, look: undefined },
    { decision: 'resend', label: 'Send it again', icon: RotateCw, look: undefined },
    { decision: 'happened', label: 'It happened', icon: Check, look: undefined },
  ],
} as const;

function ApprovalCard({ approval, onAnswer }: { approval: Approval; onAnswer(refusal?: Error): void }): ReactNode {
  const { id, runId, agent, tool, cause, createdAt, expiresAt } = approval;
  const [reason, setReason] = useState('');
  const isUnknown = approval.kind === 'unknown';
  const decide = useAction((send, decision: Decision) =>
    send('POST', `/runs/${runId}/approvals/${id}`, { decision, reason: reason || undefined, by: 'console' }).then(
      () => onAnswer(),
      onAnswer,
    ),
  );
  return (
    <article className="card padded stack approval" aria-label={`Call to ${tool}`}>
      <header className="row">
        <Badge tone={isUnknown ? 'bad' : 'warn'} icon={isUnknown ? CircleHelp : Hand}>
          {isUnknown ? 'Unknown outcome' : 'Needs approval'}
        </Badge>
        <h2>
          <code>{tool}</code>
        </h2>
        <Link to={`/runs/${runId}`}>
          {agent} <code>{shortId(runId)}</code>
        </Link>
        <span className="muted push">
          asked <Time at={createdAt} />
          {expiresAt && (
            <>
              , expires <Time at={expiresAt} />
            </>
          )}
        </span>
      </header>
      {isUnknown && (
        <p>
          This call may or may not have taken effect{cause && `: ${cause}`}. Check with the other system before you
          decide.
        </p>
      )}
      <Code text={plainJson(approval.arguments)} />
      <div className="row">
        <input
          className="grow"
          aria-label="Reason"
          placeholder="A reason (optional)"
          maxLength={10_000}
          value={reason}
          onChange={({ target }) => setReason(target.value)}
        />
        {CHOICES[isUnknown ? 'unknown' : 'approval'].map(({ decision, label, icon, look }) => (
          <Button
            key={decision}
            icon={icon}
            look={look}
            disabled={decide.isPending}
            onClick={() => decide.mutate(decision)}
          >
            {label}
          </Button>
        ))}
      </div>
    </article>
  );
}

/** It keeps a refusal on screen, since the card that was refused is gone if someone else decided first. */
export function ApprovalList({ approvals }: { approvals: Approval[] }): ReactNode {
  const [refusal, setRefusal] = useState<Error>();
  return (
    <>
      <Problem error={refusal} />
      {approvals.map((approval) => (
        <ApprovalCard key={approval.id} approval={approval} onAnswer={setRefusal} />
      ))}
    </>
  );
}
