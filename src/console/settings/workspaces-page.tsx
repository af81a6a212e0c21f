import { Plus } from 'lucide-react';
import { type ReactNode, useContext } from 'react';
import { Link } from 'wouter';
import { CONSOLE_PATH } from '../api/address.js';
import { WorkspaceContext } from '../api/hooks.js';
import { useWorkspaces } from '../api/lists.js';
import type { Workspace } from '../api/shapes.js';
import { Field, textOf } from '../ui/controls.js';
import { FormButton } from '../ui/dialog.js';
import { count, dollars } from '../ui/format.js';
import { Card, type Column, Page, Table } from '../ui/layout.js';
import { Badge, Loaded } from '../ui/states.js';

const NO_LIMIT = <span className="muted">No limit</span>;

export function WorkspacesPage(): ReactNode {
  const current = useContext(WorkspaceContext);
  const columns: Column<Workspace>[] = [
    {
      name: 'Workspace',
      cell: ({ slug }) => (
        <>
          <Link to={`~${CONSOLE_PATH}/w/${slug}/`} className="plain-link">
            {slug}
          </Link>{' '}
          {slug === current && <Badge>Current</Badge>}
        </>
      ),
    },
    {
      name: 'Runs at once',
      kind: 'number',
      cell: ({ maxConcurrentRuns: most }) => (most === undefined ? NO_LIMIT : count(most)),
    },
    {
      name: 'Balance',
      kind: 'number',
      cell: ({ balanceUsd }) => (balanceUsd === undefined ? NO_LIMIT : dollars(balanceUsd)),
    },
    { name: 'Actions', kind: 'actions', cell: (workspace) => <EditButton {...workspace} /> },
  ];
  const create = (
    <FormButton
      button={{ look: 'primary', icon: Plus, children: 'New workspace' }}
      title="New workspace"
      verb="Create the workspace"
      act={(send, form) => send('POST', '~/workspaces', { slug: textOf(form, 'slug').trim(), ...limitsIn(form, {}) })}
    >
      <Field label="Slug" hint={'Lower-case letters, digits, "_" and "-". It can\'t be changed.'}>
        <input name="slug" required autoComplete="off" />
      </Field>
      <LimitFields />
    </FormButton>
  );
  return (
    <Page
      title="Workspaces"
      about="Each has its own agents, keys, secrets and runs, and sees no other's."
      actions={create}
    >
      <Card>
        <Loaded query={useWorkspaces()}>
          {({ workspaces }) => <Table rows={workspaces} columns={columns} keyOf={({ id }) => id} />}
        </Loaded>
      </Card>
    </Page>
  );
}

function EditButton(workspace: Workspace): ReactNode {
  return (
    <FormButton
      button={{ children: 'Set limits' }}
      title={`Limits of ${workspace.slug}`}
      verb="Save the limits"
      act={(send, form) => send('PATCH', `~/workspaces/${workspace.slug}`, limitsIn(form, workspace))}
    >
      <LimitFields {...workspace} />
    </FormButton>
  );
}

function LimitFields({ maxConcurrentRuns, balanceUsd }: Partial<Workspace>): ReactNode {
  return (
    <>
      <Field label="Runs at once" isOptional hint="More runs than this wait in a queue.">
        <input name="maxConcurrentRuns" type="number" min={1} placeholder="No limit" defaultValue={maxConcurrentRuns} />
      </Field>
      <Field label="Balance in dollars" isOptional hint="Once it is spent, new runs are refused.">
        <input name="balanceUsd" type="number" step="any" placeholder="No limit" defaultValue={balanceUsd} />
      </Field>
    </>
  );
}

/** Only what was changed, since a balance that was sent back as it was read would undo the charges made meanwhile. */
function limitsIn(form: FormData, before: Partial<Workspace>): object {
  const changed = (['maxConcurrentRuns', 'balanceUsd'] as const).filter(
    (name) => textOf(form, name) !== String(before[name] ?? ''),
  );
  return Object.fromEntries(changed.map((name) => [name, textOf(form, name) ? Number(textOf(form, name)) : null]));
}
