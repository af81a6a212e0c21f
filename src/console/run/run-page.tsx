import { Columns2 } from 'lucide-react';
import type { ReactNode } from 'react';
import { Link } from 'wouter';
import { useResource } from '../api/hooks.js';
import type { Approval, RunDetail } from '../api/shapes.js';
import { ApprovalList } from '../approvals/approval-list.js';
import { StatusBadge } from '../runs/run-badges.js';
import { ConnectButton } from '../settings/mcp-servers-page.js';
import { LinkButton, Tabs } from '../ui/controls.js';
import { Card, Page } from '../ui/layout.js';
import { Loaded, Loading, Notice } from '../ui/states.js';
import { Artifacts } from './artifacts.js';
import { Conversation } from './conversation.js';
import { Cost } from './cost.js';
import { RunActions } from './run-actions.js';
import { RunAside, RunFigures } from './run-facts.js';
import { Timeline } from './timeline.js';
import type { RunProps } from './trace.js';
import { UnknownOutcomes } from './unknown-outcomes.js';
import { useRun } from './use-run.js';
import { WebhookAttempts } from './webhook.js';

export function RunPage({ id, tab = 'conversation' }: { id: string; tab?: string }): ReactNode {
  const { detail, trace, isReady, streamError } = useRun(id);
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
              <RunActions run={run} trace={trace} isReady={isReady} />
            </>
          }
        >
          {streamError && <Notice tone="warn">{streamError.message}</Notice>}
          <Failure run={run} />
          <UnknownOutcomes run={run} trace={trace} />
          <AwaitedServers run={run} trace={trace} />
          <OpenApprovals run={run} trace={trace} />
          <RunFigures run={run} trace={trace} />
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
          {isReady ? <Section tab={tab} run={run} trace={trace} /> : <Loading />}
        </Page>
      )}
    </Loaded>
  );
}

function Section({ tab, run, trace }: { tab: string } & RunProps): ReactNode {
  if (tab === 'timeline') return <Timeline run={run} trace={trace} />;
  if (tab === 'artifacts') return <Artifacts run={run} />;
  if (tab === 'cost') return <Cost run={run} trace={trace} />;
  if (tab === 'webhook' && run.hasWebhook) return <WebhookAttempts run={run} />;
  return (
    <div className="with-aside">
      <Card>
        <Conversation trace={trace} />
      </Card>
      <RunAside run={run} trace={trace} />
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

function AwaitedServers({ run, trace }: RunProps): ReactNode {
  const urls = run.ending ? [] : [...new Set([...trace.awaitedServers.values()].flat())];
  return urls.map((url) => (
    <Notice key={url} tone="warn">
      <div className="stack">
        <p>
          This run waits for the MCP server <code>{url}</code> to be connected
          {trace.plan?.ownerId && " in the workspace of the agent's owner"}. It then goes on by itself.
        </p>
        {!trace.plan?.ownerId && (
          <div className="row">
            <ConnectButton url={url} />
          </div>
        )}
      </div>
    </Notice>
  ));
}

function OpenApprovals({ run, trace }: RunProps): ReactNode {
  // Those of another workspace's agent are its owner's to see.
  const mayHaveAny = trace.hasWaited && !run.ending && !trace.plan?.ownerId;
  const { data } = useResource<{ approvals: Approval[] }>(mayHaveAny ? `/runs/${run.id}/approvals` : undefined, {
    every: 10_000,
  });
  return <ApprovalList approvals={data?.approvals.filter(({ decision }) => !decision) ?? []} />;
}
