import { Columns2 } from 'lucide-react';
import type { ReactNode } from 'react';
import { Link } from 'wouter';
import { useResource } from '../api/hooks.js';
import type { Approval, RunDetail } from '../api/shapes.js';
import { ApprovalList } from '../approvals/approval-list.js';
import { StatusBadge } from '../runs/run-badges.js';
import { LinkButton, Tabs } from '../ui/controls.js';
import { Card, Page } from '../ui/layout.js';
import { Loaded, Loading, Notice } from '../ui/states.js';
import { Artifacts } from './artifacts.js';
import { Conversation } from './conversation.js';
import { Cost } from './cost.js';
import { RunActions } from './run-actions.js';
import { RunAside, RunFigures } from './run-facts.js';
import type { Story } from './story.js';
import { Timeline } from './timeline.js';
import { UnknownOutcomes } from './unknown-outcomes.js';
import { useRun } from './use-run.js';
import { WebhookAttempts } from './webhook.js';

export function RunPage({ id, tab = 'conversation' }: { id: string; tab?: string }): ReactNode {
  const { detail, story, isReady, trouble } = useRun(id);
  return (
    <Loaded query={detail}>
      {(run) => (
        <Page
          title={run.agent}
          parent={{ name: 'Runs', to: '/runs' }}
          badges={<StatusBadge run={run} />}
          about={<code>{run.id}</code>}
          actions={
            <>
              {run.origin && (
                <LinkButton to={`/runs/${id}/compare`} icon={Columns2}>
                  Compare with the original
                </LinkButton>
              )}
              <RunActions run={run} story={story} isReady={isReady} />
            </>
          }
        >
          {trouble && <Notice tone="warn">{trouble.message}</Notice>}
          <Failure run={run} />
          <UnknownOutcomes run={run} story={story} />
          <OpenApprovals run={run} story={story} />
          <RunFigures run={run} story={story} />
          <Tabs
            current={tab}
            tabs={[
              { name: 'Conversation', to: `/runs/${id}` },
              { name: 'Timeline', to: `/runs/${id}/timeline` },
              { name: 'Artifacts', to: `/runs/${id}/artifacts`, count: run.ending?.artifacts.length },
              { name: 'Cost', to: `/runs/${id}/cost` },
              ...(run.hasWebhook ? [{ name: 'Webhook', to: `/runs/${id}/webhook` }] : []),
            ]}
          />
          {isReady ? <Section tab={tab} run={run} story={story} /> : <Loading />}
        </Page>
      )}
    </Loaded>
  );
}

function Section({ tab, run, story }: { tab: string; run: RunDetail; story: Story }): ReactNode {
  if (tab === 'timeline') return <Timeline run={run} story={story} />;
  if (tab === 'artifacts') return <Artifacts run={run} />;
  if (tab === 'cost') return <Cost run={run} story={story} />;
  if (tab === 'webhook' && run.hasWebhook) return <WebhookAttempts run={run} />;
  return (
    <div className="with-aside">
      <Card>
        <Conversation story={story} />
      </Card>
      <RunAside run={run} story={story} />
    </div>
  );
}

function Failure({ run: { ending, errorCode } }: { run: RunDetail }): ReactNode {
  if (ending?.interrupted) return <Notice tone="info">A later message in its thread interrupted this run.</Notice>;
  if (!ending?.error) return null;
  return (
    <Notice tone="bad">
      <code>{errorCode}</code> {ending.error.message}{' '}
      {errorCode === 'orphaned_run' && <Link to="/">See the workers</Link>}
    </Notice>
  );
}

function OpenApprovals({ run, story }: { run: RunDetail; story: Story }): ReactNode {
  // Those of another workspace's agent are its owner's to see.
  const mayHaveAny = story.hasWaited && !run.ending && !story.plan?.ownerId;
  const { data } = useResource<{ approvals: Approval[] }>(mayHaveAny ? `/runs/${run.id}/approvals` : undefined, {
    every: 10_000,
  });
  return <ApprovalList approvals={data?.approvals.filter(({ decision }) => !decision) ?? []} />;
}
