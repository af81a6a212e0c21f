import { ChevronRight, Network, Wrench } from 'lucide-react';
import { type ReactNode, useMemo, useState } from 'react';
import { Link } from 'wouter';
import type { ToolResult } from '../api/shapes.js';
import { Code } from '../ui/code.js';
import { duration, indented, plural, scriptOf } from '../ui/format.js';
import { Badge, type Tone } from '../ui/states.js';
import type { Call } from './trace.js';

const RESULTS: Record<ToolResult['status'], [string, Tone]> = {
  ok: ['Done', 'good'],
  error: ['Error', 'bad'],
  failed: ['Failed', 'bad'],
  rejected: ['Rejected', 'neutral'],
  refused: ['Refused', 'neutral'],
  unknown: ['Unknown outcome', 'warn'],
};

function stateOf({ result, span, lateAnswer, isUnknown }: Call, hasEnded: boolean): [string, Tone] {
  if (lateAnswer && result?.status === 'unknown')
    return [lateAnswer.status === 'failed' ? 'Not sent' : 'Answered late', 'info'];
  if (result) return RESULTS[result.status];
  if (hasEnded && isUnknown) return RESULTS.unknown;
  if (hasEnded) return ['No result', 'neutral'];
  if (span?.state !== 'open') return ['Queued', 'neutral'];
  return span.kind === 'wait' ? ['Waiting', 'warn'] : ['Running', 'info'];
}

export function CallRow({ call, hasEnded }: { call: Call; hasEnded: boolean }): ReactNode {
  const [isOpen, setOpen] = useState(false);
  const [label, tone] = stateOf(call, hasEnded);
  const { span, child } = call;
  const script = useMemo(() => scriptOf(call.arguments), [call.arguments]);
  return (
    <details className="fold call" onToggle={({ currentTarget }) => setOpen(currentTarget.open)}>
      <summary>
        <ChevronRight />
        {child ? <Network /> : <Wrench />}
        <code className="name">{child?.agent ?? call.name}</code>
        <code className="clipped faint">{(script?.[1] ?? call.arguments).slice(0, 200)}</code>
        <span className="faint push">{span?.to !== undefined && duration(span.to - span.from)}</span>
        <Badge tone={tone}>{label}</Badge>
      </summary>
      {isOpen && <CallDetail call={call} />}
    </details>
  );
}

export function CallDetail({ call: { child, result, lateAnswer, arguments: written } }: { call: Call }): ReactNode {
  const script = scriptOf(written);
  return (
    <div className="stack">
      <Code label={script ? `Argument: ${script[0]}` : 'Arguments'} text={script?.[1] ?? indented(written)} />
      {result && <Code label="Result" text={indented(result.content)} />}
      {result?.images && (
        <p className="faint">With {plural(result.images.length, 'image')}, for a model that takes them.</p>
      )}
      {lateAnswer && <Code label="Late answer" text={indented(lateAnswer.content)} />}
      {child && <Link to={`/runs/${child.runId}`}>Open the run of {child.agent}</Link>}
    </div>
  );
}
