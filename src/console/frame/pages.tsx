import { CircleAlert, SearchX } from 'lucide-react';
import { Component, type ReactNode } from 'react';
import { Route, Switch, useLocation } from 'wouter';
import { AgentPage, NewAgentPage } from '../agents/agent-page.js';
import { AgentsPage } from '../agents/agents-page.js';
import { ApprovalsPage } from '../approvals/approvals-page.js';
import { HoldsPage } from '../holds/holds-page.js';
import { OverviewPage } from '../overview/overview-page.js';
import { ComparePage } from '../run/compare-page.js';
import { RunPage } from '../run/run-page.js';
import { RunsPage } from '../runs/runs-page.js';
import { SchedulesPage } from '../schedules/schedules-page.js';
import { KeysPage } from '../settings/keys-page.js';
import { McpServersPage } from '../settings/mcp-servers-page.js';
import { SecretsPage } from '../settings/secrets-page.js';
import { WorkspacesPage } from '../settings/workspaces-page.js';
import { LinkButton } from '../ui/controls.js';
import { Empty } from '../ui/states.js';

/** Anyone can write an address, and its parts go into the paths of requests. */
const part = encodeURIComponent;

export function Pages(): ReactNode {
  const [path] = useLocation();
  return (
    <Boundary path={path}>
      <Switch>
        <Route path="/" component={OverviewPage} />
        <Route path="/runs" component={RunsPage} />
        <Route path="/runs/:id/compare">{({ id }) => <ComparePage key={id} id={part(id)} />}</Route>
        <Route path="/runs/:id/:tab?">{({ id, tab }) => <RunPage key={id} id={part(id)} tab={tab} />}</Route>
        <Route path="/approvals" component={ApprovalsPage} />
        <Route path="/holds" component={HoldsPage} />
        <Route path="/agents" component={AgentsPage} />
        <Route path="/new-agent" component={NewAgentPage} />
        <Route path="/agents/:slug/:tab?">
          {({ slug, tab }) => <AgentPage key={slug} slug={part(slug)} tab={tab} />}
        </Route>
        <Route path="/schedules" component={SchedulesPage} />
        <Route path="/keys" component={KeysPage} />
        <Route path="/secrets" component={SecretsPage} />
        <Route path="/mcp-servers" component={McpServersPage} />
        <Route path="/workspaces" component={WorkspacesPage} />
        <Route>
          <Empty
            icon={SearchX}
            title="There is no such page"
            action={<LinkButton to="/">Go to the overview</LinkButton>}
          />
        </Route>
      </Switch>
    </Boundary>
  );
}

/** A page that fails to render leaves the navigation working, and the next address starts afresh. */
class Boundary extends Component<{ path: string; children: ReactNode }, { error?: Error }> {
  override state: { error?: Error } = {};

  static getDerivedStateFromError(error: Error): { error: Error } {
    return { error };
  }

  override componentDidUpdate({ path }: { path: string }): void {
    if (this.state.error && path !== this.props.path) this.setState({ error: undefined });
  }

  override render(): ReactNode {
    if (!this.state.error) return this.props.children;
    return (
      <Empty icon={CircleAlert} title="The console couldn't show this page">
        {this.state.error.message}
      </Empty>
    );
  }
}
