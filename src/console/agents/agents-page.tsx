import { Bot, Play, Plus } from 'lucide-react';
import type { ReactNode } from 'react';
import { Link } from 'wouter';
import { useAgents } from '../api/lists.js';
import type { AgentSummary } from '../api/shapes.js';
import { LinkButton } from '../ui/controls.js';
import { Card, type Column, Page, Table } from '../ui/layout.js';
import { Badge, Empty, Loaded } from '../ui/states.js';

const COLUMNS: Column<AgentSummary>[] = [
  {
    name: 'Agent',
    cell: ({ slug, name }) => (
      <Link to={`/agents/${slug}`} className="row-link two-lines">
        <span className="clipped">{name ?? slug}</span> <code className="faint">{slug}</code>
      </Link>
    ),
  },
  {
    name: 'Description',
    kind: 'wide',
    cell: ({ description }) => <span className="muted clamped">{description}</span>,
  },
  {
    name: 'State',
    cell: ({ revisionId }) => (revisionId ? <Badge tone="good">Published</Badge> : <Badge>Draft</Badge>),
  },
  {
    name: 'Actions',
    kind: 'actions',
    cell: ({ slug }) => (
      <LinkButton to={`/agents/${slug}/try`} icon={Play}>
        Try
      </LinkButton>
    ),
  },
];

export function AgentsPage(): ReactNode {
  return (
    <Page
      title="Agents"
      actions={
        <LinkButton to="/new-agent" look="primary" icon={Plus}>
          New agent
        </LinkButton>
      }
    >
      <Card>
        <Loaded query={useAgents()}>
          {({ agents }) => (
            <Table rows={agents} columns={COLUMNS} keyOf={({ id }) => id}>
              <Empty icon={Bot} title="No agents yet">
                Write one here, or publish an agent file with <code>holdfast apply</code>.
              </Empty>
            </Table>
          )}
        </Loaded>
      </Card>
    </Page>
  );
}
