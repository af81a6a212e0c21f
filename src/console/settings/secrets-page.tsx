import { Cpu, LockKeyhole, Plus } from 'lucide-react';
import type { ReactNode } from 'react';
import { useResource } from '../api/hooks.js';
import { Field, Options, textOf } from '../ui/controls.js';
import { FormButton } from '../ui/dialog.js';
import { Card, type Column, Page, Table } from '../ui/layout.js';
import { Empty, Loaded } from '../ui/states.js';
import { Time } from '../ui/time.js';

interface Stored {
  name: string;
  updatedAt: string;
  baseUrl?: string | null;
  api?: string | null;
}

export function SecretsPage(): ReactNode {
  const secrets = useResource<{ secrets: Stored[] }>('/secrets');
  const providers = useResource<{ providers: Stored[] }>('/providers');
  const usage: Column<Stored> = {
    name: 'In a tool',
    cell: ({ name }) => <code className="muted">{`{{secrets.${name}}}`}</code>,
  };
  const address: Column<Stored> = {
    name: 'Address',
    cell: ({ baseUrl }) => <span className="muted">{baseUrl ?? "The provider's own"}</span>,
  };
  return (
    <Page title="Secrets" about="Values are encrypted. They can be replaced, but never read again.">
      <Card title="Secrets for tools" aside={<SecretButton />}>
        <Loaded query={secrets}>
          {({ secrets: rows }) => (
            <Table rows={rows} columns={columnsOf('secrets', usage, SecretButton)} keyOf={({ name }) => name}>
              <Empty icon={LockKeyhole} title="No secrets yet">
                A tool names one as <code>{'{{secrets.NAME}}'}</code>, and the model never sees its value.
              </Empty>
            </Table>
          )}
        </Loaded>
      </Card>
      <Card title="Model provider keys" aside={<ProviderButton />}>
        <Loaded query={providers}>
          {({ providers: rows }) => (
            <Table rows={rows} columns={columnsOf('providers', address, ProviderButton)} keyOf={({ name }) => name}>
              <Empty icon={Cpu} title="No keys of its own">
                This workspace calls models with the server's keys.
              </Empty>
            </Table>
          )}
        </Loaded>
      </Card>
    </Page>
  );
}

function columnsOf(kind: string, detail: Column<Stored>, Replace: typeof SecretButton): Column<Stored>[] {
  const actions = (stored: Stored): ReactNode => (
    <>
      <Replace stored={stored} />
      <FormButton
        button={{ children: 'Delete' }}
        title={`Delete ${stored.name}?`}
        verb="Delete it"
        isDangerous
        act={(send) => send('DELETE', `/${kind}/${encodeURIComponent(stored.name)}`)}
      >
        <p>Its value is gone for good, and agents that depend on it may be refused or fail.</p>
      </FormButton>
    </>
  );
  return [
    { name: 'Name', cell: ({ name }) => <strong>{name}</strong> },
    detail,
    { name: 'Set', cell: ({ updatedAt }) => <Time at={updatedAt} /> },
    { name: 'Actions', kind: 'actions', cell: actions },
  ];
}

const nameIn = (form: FormData): string => encodeURIComponent(textOf(form, 'name').trim());

function SecretButton({ stored }: { stored?: Stored }): ReactNode {
  return (
    <FormButton
      button={stored ? { children: 'Replace' } : { icon: Plus, children: 'Add a secret' }}
      title={stored ? `Replace ${stored.name}` : 'Add a secret'}
      verb="Save the secret"
      act={(send, form) => send('PUT', `/secrets/${nameIn(form)}`, { value: textOf(form, 'value') })}
    >
      <Field label="Name" hint={!stored && 'A secret that has this name already is replaced.'}>
        <input
          name="name"
          required
          autoComplete="off"
          placeholder="SHOP_KEY"
          defaultValue={stored?.name}
          readOnly={!!stored}
        />
      </Field>
      <Field label="Value">
        <textarea name="value" className="json masked" required rows={2} autoComplete="off" spellCheck={false} />
      </Field>
    </FormButton>
  );
}

function ProviderButton({ stored }: { stored?: Stored }): ReactNode {
  return (
    <FormButton
      button={stored ? { children: 'Replace' } : { icon: Plus, children: 'Add a provider key' }}
      title={stored ? `Replace the key for ${stored.name}` : 'Add a provider key'}
      verb="Save the key"
      act={(send, form) =>
        send('PUT', `/providers/${nameIn(form)}`, {
          apiKey: textOf(form, 'apiKey').trim(),
          baseUrl: textOf(form, 'baseUrl') || undefined,
          api: textOf(form, 'api') || undefined,
        })
      }
    >
      <Field label="Provider" hint="The part of a model's name before the slash.">
        <input
          name="name"
          required
          autoComplete="off"
          placeholder="openai"
          defaultValue={stored?.name}
          readOnly={!!stored}
        />
      </Field>
      <Field label="API key">
        <input name="apiKey" className="masked" required autoComplete="off" spellCheck={false} />
      </Field>
      <Field label="Base URL" isOptional>
        <input name="baseUrl" type="url" defaultValue={stored?.baseUrl ?? ''} />
      </Field>
      <Field label="Protocol">
        <select name="api" defaultValue={stored?.api ?? ''}>
          <Options
            of={[
              ['', 'The usual one'],
              ['chat', 'Chat Completions'],
              ['responses', 'Responses'],
            ]}
          />
        </select>
      </Field>
    </FormButton>
  );
}
