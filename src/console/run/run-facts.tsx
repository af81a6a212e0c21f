import { Paperclip } from 'lucide-react';
import type { ReactNode } from 'react';
import { Link } from 'wouter';
import { useResource } from '../api/hooks.js';
import type { RunDetail, RunSummary } from '../api/shapes.js';
import { OutcomeMark, StartedBy, StatusBadge } from '../runs/run-badges.js';
import { bytes, count, dollars, moment, plural, shortId } from '../ui/format.js';
import { Card, Facts } from '../ui/layout.js';
import { Elapsed } from '../ui/time.js';
import type { RunProps } from './trace.js';
import { unknownCalls } from './unknown-outcomes.js';

/** The ending's figure, else the sum so far. It is unknown if any part of it is. */
function used({ run, trace }: RunProps, figure: 'costUsd' | 'inputTokens' | 'outputTokens'): number | null {
  if (run.usage) return run.usage[figure];
  const parts = trace.spans.flatMap(({ usage }) => (usage ? [usage[figure]] : []));
  return parts.includes(null) ? null : parts.reduce((sum: number, part) => sum + Number(part), 0);
}

function costNoteOf({ ending }: RunDetail): string | undefined {
  if (ending?.knownCostUsd) return `at least ${dollars(ending.knownCostUsd)}`;
  if (ending?.unmeteredCalls) return `and ${plural(ending.unmeteredCalls, 'call')} that reported no usage`;
  return ending?.subAgentCostUsd ? `${dollars(ending.subAgentCostUsd)} of it in sub-agents` : undefined;
}

export function RunFigures(props: RunProps): ReactNode {
  const { run, trace } = props;
  const [cost, input, output] = [used(props, 'costUsd'), used(props, 'inputTokens'), used(props, 'outputTokens')];
  const unknown = unknownCalls(props).length;
  const followUps = (kind: string): number => trace.spans.filter(({ after }) => after === kind).length;
  return (
    <Facts
      look="figures"
      of={[
        ['Duration', <Elapsed key="time" from={run.createdAt} to={run.endedAt} />, moment(run.createdAt)],
        ['Cost', cost === null ? 'Unknown' : dollars(cost), costNoteOf(run) ?? trace.plan?.model],
        [
          'Tokens',
          input === null || output === null ? 'Unknown' : count(input + output),
          `${count(input)} in, ${count(output)} out`,
        ],
        [
          'Steps',
          count(trace.steps),
          `${count(followUps('retry'))} retried, ${count(followUps('recovery'))} recovered${unknown > 0 ? `, ${count(unknown)} unknown` : ''}`,
        ],
      ]}
    />
  );
}

export function VerdictCard({ run, trace }: RunProps): ReactNode {
  const reason = trace.verdict?.reason ?? run.ending?.error?.message;
  const without = !run.ending
    ? 'The run has not ended.'
    : run.outcome
      ? 'A limit ended the revision of this answer.'
      : 'This run was not evaluated.';
  return (
    <Card title="Verdict" aside={<OutcomeMark outcome={run.outcome} />}>
      <p className={reason ? 'prose' : 'prose muted'}>{reason ?? without}</p>
    </Card>
  );
}

export function RunLink({ id }: { id: string }): ReactNode {
  return (
    <Link to={`/runs/${id}`}>
      <code>{shortId(id)}</code>
    </Link>
  );
}

export function RunAside({ run, trace }: RunProps): ReactNode {
  const { origin, parentId, labels } = run;
  const artifacts = run.ending?.artifacts ?? [];
  const hasSubAgents = trace.spans.some(({ kind }) => kind === 'sub-agent');
  return (
    <div className="stack">
      <VerdictCard run={run} trace={trace} />
      <Card title="Details">
        <Facts
          of={[
            [
              'Agent',
              trace.plan?.ownerId ? (
                run.agent
              ) : (
                <Link key="agent" to={`/agents/${run.agent}/revisions?revision=${run.revisionId}`}>
                  {run.agent}
                </Link>
              ),
            ],
            ['Model', trace.plan?.model],
            ['Started by', <StartedBy key="by" run={run} />],
            origin && [
              origin.kind === 'fork' ? 'Fork of' : 'Resumes',
              <span key="origin">
                <RunLink id={origin.runId} /> at step {origin.step}
              </span>,
            ],
            parentId !== null && ['Parent', <RunLink key="parent" id={parentId} />],
            run.threadId !== run.id && ['Thread', <code key="thread">{shortId(run.threadId)}</code>],
            labels.length > 0 && ['Labels', labels.join(', ')],
          ]}
        />
      </Card>
      {artifacts.length > 0 && (
        <Card title={plural(artifacts.length, 'artifact')}>
          <ul className="list">
            {artifacts.slice(0, 10).map(({ id, filename, content }) => (
              <li key={id}>
                <Paperclip />
                <Link to={`/runs/${run.id}/artifacts?file=${id}`} className="clipped">
                  {filename}
                </Link>
                <span className="muted push">{bytes(content.size)}</span>
              </li>
            ))}
          </ul>
        </Card>
      )}
      {hasSubAgents && <Relatives title="Sub-agents" filter={`parent=${run.id}`} />}
      {run.ending && <Relatives title="Forks and resumes" filter={`origin=${run.id}`} />}
    </div>
  );
}

function Relatives({ title, filter }: { title: string; filter: string }): ReactNode {
  const runs = useResource<{ runs: RunSummary[] }>(`/runs?limit=100&${filter}`, { every: 5_000 }).data?.runs ?? [];
  if (runs.length === 0) return null;
  return (
    <Card title={title}>
      <ul className="list">
        {runs.map((run) => (
          <li key={run.id}>
            <Link to={run.origin ? `/runs/${run.id}/compare` : `/runs/${run.id}`} className="clipped">
              {run.origin ? `${run.origin.kind === 'fork' ? 'Fork' : 'Resume'} at step ${run.origin.step}` : run.agent}
            </Link>
            <span className="push">
              <StatusBadge run={run} />
            </span>
          </li>
        ))}
      </ul>
    </Card>
  );
}
