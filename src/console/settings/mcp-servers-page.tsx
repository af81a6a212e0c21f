import { Plug, Plus } from 'lucide-react';
import { type ReactNode, useState } from 'react';
import { useResource } from '../api/hooks.js';
import type { ConnectAnswer, ConnectionList, ConnectionView } from '../api/shapes.js';
import { Button, Field, Options, textOf } from '../ui/controls.js';
import { Dialog, FormButton } from '../ui/dialog.js';
import { Card, type Column, Page, Table } from '../ui/layout.js';
import { Empty, Loaded } from '../ui/states.js';
import { Time } from '../ui/time.js';

const STATUSES: Record<ConnectionView['status'], string> = {
  connected: 'Connected',
  lapsed: 'Lapsed',
  needs_scope: 'Needs more access',
};

export function McpServersPage(): ReactNode {
  const list = useResource<ConnectionList>('/mcp-connections', { every: 3_000 });
  return (
    <Page
      title="MCP servers"
      about="The servers that this workspace's agents reach with OAuth."
      actions={<ConnectButton />}
    >
      <Card>
        <Loaded query={list}>
          {({ connections }) => (
            <Table rows={connections} columns={COLUMNS} keyOf={({ id }) => id}>
              <Empty icon={Plug} title="No server is connected">
                An <code>mcp</code> tool with <code>oauth: true</code> uses the connection to its address.
              </Empty>
            </Table>
          )}
        </Loaded>
      </Card>
    </Page>
  );
}

const COLUMNS: Column<ConnectionView>[] = [
  { name: 'Server', cell: ({ url }) => <strong>{url}</strong> },
  {
    name: 'Status',
    cell: ({ status, cause }) => (
      <>
        {STATUSES[status]} {cause && <div className="muted">{cause}</div>}
      </>
    ),
  },
  { name: 'Scope', cell: ({ scope }) => <span className="muted">{scope}</span> },
  { name: 'Connected', cell: ({ connectedAt }) => <Time at={connectedAt} /> },
  {
    name: 'Actions',
    kind: 'actions',
    cell: ({ id, url }) => (
      <>
        <ConnectButton url={url} />
        <FormButton
          button={{ children: 'Disconnect' }}
          title={`Disconnect ${url}?`}
          verb="Disconnect it"
          isDangerous
          act={(send) => send('DELETE', `/mcp-connections/${id}`)}
        >
          <p>Its tokens are deleted. New runs that need it are refused, and those under way wait for it.</p>
        </FormButton>
      </>
    ),
  },
];

/** With a `url`, it connects that server again. */
export function ConnectButton({ url }: { url?: string }): ReactNode {
  const [begun, setBegun] = useState<ConnectAnswer>();
  return (
    <>
      <FormButton
        button={url ? { children: 'Connect again' } : { icon: Plus, look: 'primary', children: 'Connect a server' }}
        title="Connect an MCP server"
        verb="Continue"
        act={(send, form) => {
          const filled = [...form.keys()].map((name) => [name, textOf(form, name).trim() || undefined]);
          return send<ConnectAnswer>('POST', '/mcp-connections', Object.fromEntries(filled));
        }}
        onDone={setBegun}
      >
        <ConnectFields url={url} />
      </FormButton>
      {begun?.authorization && (
        <Dialog title="Approve the request" onClose={() => setBegun(undefined)}>
          <div className="stack">
            <p>
              To connect {begun.url}, sign in at {new URL(begun.authorization.url).host} within ten minutes.
            </p>
            <footer>
              <Button onClick={() => setBegun(undefined)}>Close</Button>
              <a className="button" data-look="primary" href={begun.authorization.url} target="_blank" rel="noreferrer">
                Sign in
              </a>
            </footer>
          </div>
        </Dialog>
      )}
    </>
  );
}

function ConnectFields({ url }: { url?: string }): ReactNode {
  const { data } = useResource<ConnectionList>('/mcp-connections');
  const grantTypes = [
    ['', url ? 'As before' : 'In the browser'],
    ...(url ? [['authorization_code', 'In the browser'] as const] : []),
    ['client_credentials', 'With client credentials'],
  ] as const;
  return (
    <>
      <Field label="Address" hint="As in the agent's tool.">
        <input
          name="url"
          type="url"
          required
          placeholder="https://mcp.example.com/mcp"
          defaultValue={url}
          readOnly={!!url}
        />
      </Field>
      <Field label="Sign in">
        <select name="grantType">
          <Options of={[...grantTypes]} />
        </select>
      </Field>
      <Field label="Scope" isOptional hint="By default, what the server asks for.">
        <input name="scope" autoComplete="off" />
      </Field>
      <Field
        label="Client ID"
        isOptional
        hint={`Of a client that you have registered, with the redirect URI ${data?.redirectUri ?? '…'}`}
      >
        <input name="clientId" autoComplete="off" />
      </Field>
      <Field label="Client secret" isOptional>
        <input name="clientSecret" className="masked" autoComplete="off" spellCheck={false} />
      </Field>
    </>
  );
}
