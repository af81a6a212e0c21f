import type { ReactNode } from 'react';
import { Link, Redirect } from 'wouter';
import { useResource } from '../api/hooks.js';
import type { RunDetail } from '../api/shapes.js';
import { StatusBadge } from '../runs/run-badges.js';
import { shortId } from '../ui/format.js';
import { Card, Page } from '../ui/layout.js';
import { Loaded, Loading, Notice } from '../ui/states.js';
import { Conversation } from './conversation.js';
import { RunFigures, VerdictCard } from './run-facts.js';
import { useRun } from './use-run.js';

export function ComparePage({ id }: { id: string }): ReactNode {
  return (
    <Loaded query={useResource<RunDetail>(`/runs/${id}`)}>
      {({ origin, agent }) => {
        if (!origin) return <Redirect to={`/runs/${id}`} replace />;
        const name = origin.kind === 'fork' ? 'Fork' : 'Resume';
        return (
          <Page
            title={`${name} and original`}
            parent={{ name: 'Runs', to: '/runs' }}
            about={`Two runs of ${agent} that part at step ${origin.step}. The cost and time of the ${origin.kind} are only those of its own steps.`}
          >
            <div className="compare">
              <Side name="Original" id={origin.runId} fromStep={origin.step} />
              <Side name={name} id={id} fromStep={origin.step} />
            </div>
          </Page>
        );
      }}
    </Loaded>
  );
}

function Side({ name, id, fromStep }: { name: string; id: string; fromStep: number }): ReactNode {
  const { detail, trace, isReady, streamError } = useRun(id);
  return (
    <section aria-label={name}>
      <Loaded query={detail}>
        {(run) => (
          <>
            <header className="row">
              <h2>{name}</h2>
              <StatusBadge run={run} />
              <span className="muted">{trace.plan?.model}</span>
              <Link to={`/runs/${id}`} className="push">
                {run.status === 'waiting' ? 'Decide in' : 'Open'} <code>{shortId(id)}</code>
              </Link>
            </header>
            <RunFigures run={run} trace={trace} />
            <VerdictCard run={run} trace={trace} />
            <Card>
              {streamError && <Notice tone="warn">{streamError.message}</Notice>}
              {isReady ? <Conversation trace={trace} fromStep={fromStep} /> : <Loading />}
            </Card>
          </>
        )}
      </Loaded>
    </section>
  );
}
