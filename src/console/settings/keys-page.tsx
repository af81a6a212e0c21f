import { KeyRound, Plus } from 'lucide-react';
import { type ReactNode, useState } from 'react';
import { Link } from 'wouter';
import { useAgents, useKeys } from '../api/lists.js';
import type { AgentSummary, Key } from '../api/shapes.js';
import { Code } from '../ui/code.js';
import { Button, Field, Options, textOf } from '../ui/controls.js';
import { Dialog, FormButton } from '../ui/dialog.js';
import { Card, type Column, Page, Table } from '../ui/layout.js';
import { Badge, Empty, Loaded, Notice } from '../ui/states.js';
import { Time } from '../ui/time.js';

export function KeysPage(): ReactNode {
  const agents = useAgents().data?.agents ?? [];
  const [fresh, setFresh] = useState<string>();
  const columns: Column<Key>[] = [
    {
      name: 'Name',
      cell: ({ id, name }) => (
        <Link to={`/runs?key=${id}`} className="plain-link clipped" title="See its runs">
          {name}
        </Link>
      ),
    },
    {
      name: 'Key',
      cell: ({ prefix, last4 }) => (
        <code>
          {prefix}…{last4}
        </code>
      ),
    },
    { name: 'Scope', cell: ({ scopes }) => <code>{scopes.join(', ')}</code> },
    {
      name: 'Agent',
      cell: ({ agentId }) =>
        agentId ? agents.find(({ id }) => id === agentId)?.slug : <span className="muted">Any</span>,
    },
    { name: 'Created', cell: ({ createdAt }) => <Time at={createdAt} /> },
    {
      name: 'Last used',
      cell: ({ lastUsedAt }) => (lastUsedAt ? <Time at={lastUsedAt} /> : <span className="muted">Never</span>),
    },
    {
      name: 'Actions',
      kind: 'actions',
      cell: (key) => (key.revokedAt ? <Badge>Revoked</Badge> : <RevokeButton {...key} />),
    },
  ];
  return (
    <Page
      title="Keys"
      about="API keys let programs start and read this workspace's runs."
      actions={<NewKeyButton agents={agents} onMade={setFresh} />}
    >
      <Card>
        <Loaded query={useKeys()}>
          {({ keys }) => (
            <Table
              rows={keys.toReversed()}
              columns={columns}
              keyOf={({ id }) => id}
              markOf={({ revokedAt }) => (revokedAt ? 'spent' : undefined)}
            >
              <Empty icon={KeyRound} title="No keys yet">
                Make one for each program that calls Holdfast, so that you can revoke it alone.
              </Empty>
            </Table>
          )}
        </Loaded>
      </Card>
      {fresh && (
        <Dialog title="Your new key" onClose={() => setFresh(undefined)}>
          <div className="stack">
            <Code label="API key" text={fresh} />
            <Notice tone="warn">Copy it now. Holdfast keeps only its hash, and can't show it again.</Notice>
            <footer>
              <Button look="primary" onClick={() => setFresh(undefined)}>
                Done
              </Button>
            </footer>
          </div>
        </Dialog>
      )}
    </Page>
  );
}

function NewKeyButton({ agents, onMade }: { agents: AgentSummary[]; onMade(key: string): void }): ReactNode {
  return (
    <FormButton
      button={{ look: 'primary', icon: Plus, children: 'New key' }}
      title="New API key"
      verb="Create the key"
      act={(send, form) =>
        send<{ key: string }>('POST', '/keys', {
          name: textOf(form, 'name'),
          agent: textOf(form, 'agent') || undefined,
          scopes: [textOf(form, 'scope')],
          rateLimitPerMinute: textOf(form, 'limit') ? Number(textOf(form, 'limit')) : undefined,
        })
      }
      onDone={({ key }) => onMade(key)}
    >
      <Field label="Name">
        <input name="name" required maxLength={200} autoComplete="off" placeholder="What will use it" />
      </Field>
      <Field label="Agent" hint="A key for one agent starts only that agent, and sees only its runs.">
        <select name="agent">
          <Options of={[['', 'Any agent'], ...agents.map(({ slug }) => slug)]} />
        </select>
      </Field>
      <Field label="Scope" hint="An agent can spend the workspace's secrets, so let few keys define one.">
        <select name="scope">
          <Options
            of={[
              ['runs', 'Start and read runs'],
              ['agents:write', 'Also define agents'],
            ]}
          />
        </select>
      </Field>
      <Field label="Requests a minute" isOptional hint="0 is no limit.">
        <input name="limit" type="number" min={0} placeholder="Each API's own limit" />
      </Field>
    </FormButton>
  );
}

function RevokeButton({ id, name }: Key): ReactNode {
  return (
    <FormButton
      button={{ children: 'Revoke' }}
      title="Revoke this key?"
      verb="Revoke the key"
      isDangerous
      act={(send) => send('DELETE', `/keys/${id}`)}
    >
      <p>
        Requests with <strong>{name}</strong> are refused from now on. This can't be undone. Runs that it started go on.
      </p>
    </FormButton>
  );
}
