import { Inbox } from 'lucide-react';
import type { ReactNode } from 'react';
import { useInbox } from '../api/lists.js';
import { Card, Page } from '../ui/layout.js';
import { Empty, Loaded, Notice } from '../ui/states.js';
import { ApprovalList } from './approval-list.js';

/** How many runs' calls the admin API lists at once. */
const MOST_RUNS = 100;

export function ApprovalsPage(): ReactNode {
  return (
    <Page title="Approvals" about="Calls that wait for a person, oldest first. A run's clock stands still meanwhile.">
      <Loaded query={useInbox()}>
        {({ approvals }) => (
          <>
            <ApprovalList approvals={approvals} />
            {new Set(approvals.map(({ runId }) => runId)).size >= MOST_RUNS && (
              <Notice tone="info">More will appear as you decide these.</Notice>
            )}
            {approvals.length === 0 && (
              <Card>
                <Empty icon={Inbox} title="Nothing waits for you">
                  A call comes here if its tool has <code>requiresApproval</code>, or has <code>onUnknown: ask</code>{' '}
                  and its answer was lost.
                </Empty>
              </Card>
            )}
          </>
        )}
      </Loaded>
    </Page>
  );
}
