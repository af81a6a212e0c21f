import type { ReactNode } from 'react';
import { Link } from 'wouter';
import { useHolds } from '../api/lists.js';
import { Notice } from '../ui/states.js';
import { Time } from '../ui/time.js';
import { SettleButtons } from './settle-buttons.js';

/** Stands above every page for as long as anything is held. */
export function HoldsNotice(): ReactNode {
  const { data } = useHolds();
  const held = Object.entries(data?.counts ?? {}).filter(([, count]) => count > 0);
  if (!data?.restore || held.length === 0) return null;
  const what = new Intl.ListFormat('en').format(held.map(([kind, count]) => `${count} ${kind}${count > 1 ? 's' : ''}`));
  return (
    <section className="page above" aria-label="Held since a restore">
      <Notice tone="warn">
        <div className="stack">
          <p>
            The data was {data.restore.cause === 'copy' ? 'found to be a copy' : 'restored'}{' '}
            <Time at={data.restore.at} />. Held until you decide, in all workspaces: {what}. They may have gone further
            since the backup.
          </p>
          <div className="row">
            <Link to="/holds">Review</Link>
            <SettleButtons what={what} />
          </div>
        </div>
      </Notice>
    </section>
  );
}
