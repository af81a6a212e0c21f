import { CircleCheck } from 'lucide-react';
import type { ReactNode } from 'react';
import { Link } from 'wouter';
import { CONSOLE_PATH } from '../api/address.js';
import { useHolds } from '../api/lists.js';
import type { HoldList } from '../api/shapes.js';
import { Card, type Column, Page, Table } from '../ui/layout.js';
import { Empty, Loaded, Notice } from '../ui/states.js';
import { Time } from '../ui/time.js';
import { SettleButtons } from './settle-buttons.js';

type Hold = HoldList['holds'][number];

const KINDS = { run: 'Run', schedule: 'Schedule', webhook: 'Webhook' };

function addressOf({ kind, id, workspace }: Hold): string {
  const page = { run: `runs/${id}`, schedule: 'schedules', webhook: `runs/${id}/webhook` }[kind];
  return `~${CONSOLE_PATH}/w/${workspace}/${page}`;
}

const COLUMNS: Column<Hold>[] = [
  { name: 'Kind', cell: ({ kind }) => KINDS[kind] },
  { name: 'About', kind: 'wide', cell: (hold) => <Link to={addressOf(hold)}>{hold.about}</Link> },
  { name: 'Workspace', cell: ({ workspace }) => workspace },
  { name: 'Created', cell: ({ createdAt }) => <Time at={createdAt} /> },
  {
    name: 'Decide',
    kind: 'actions',
    cell: ({ id, kind }) => <SettleButtons id={id} what={`this ${kind}`} />,
  },
];

export function HoldsPage(): ReactNode {
  return (
    <Page title="Holds" about="What waits for your word since a restore, in every workspace, oldest first.">
      <Loaded query={useHolds()}>
        {({ holds, counts }) => (
          <>
            <Card>
              <Table rows={holds} columns={COLUMNS} keyOf={({ kind, id }) => `${kind} ${id}`}>
                <Empty icon={CircleCheck} title="Nothing is held" />
              </Table>
            </Card>
            {holds.length < counts.run + counts.schedule + counts.webhook && (
              <Notice tone="info">More will appear as you decide these.</Notice>
            )}
          </>
        )}
      </Loaded>
    </Page>
  );
}
