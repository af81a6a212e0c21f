import { Activity, ChevronLeft, ChevronRight, ListFilter } from 'lucide-react';
import type { ReactNode } from 'react';
import { Link } from 'wouter';
import { search } from '../api/address.js';
import { useResource } from '../api/hooks.js';
import type { RunSummary } from '../api/shapes.js';
import { useAddressState } from '../ui/address-state.js';
import { Button, LinkButton } from '../ui/controls.js';
import { dollars, shortId } from '../ui/format.js';
import { Card, type Column, Page, Table } from '../ui/layout.js';
import { Empty, Loaded } from '../ui/states.js';
import { Elapsed, Time } from '../ui/time.js';
import { isAlarming, OutcomeMark, StartedBy, StatusBadge } from './run-badges.js';
import { RunFilters, useRunFilter } from './run-filters.js';

const PAGE = 50;

const COLUMNS: Column<RunSummary>[] = [
  {
    name: 'Run',
    cell: (run) => (
      <Link to={`/runs/${run.id}`} className="row-link">
        {run.agent} <code className="faint">{shortId(run.id)}</code>
      </Link>
    ),
  },
  { name: 'Status', cell: (run) => <StatusBadge run={run} /> },
  { name: 'Outcome', cell: (run) => <OutcomeMark outcome={run.outcome} /> },
  { name: 'Started by', cell: (run) => <StartedBy run={run} /> },
  { name: 'Duration', kind: 'number', cell: (run) => <Elapsed from={run.createdAt} to={run.endedAt} /> },
  { name: 'Cost', kind: 'number', cell: (run) => dollars(run.usage?.costUsd) },
  { name: 'Started', kind: 'number', cell: (run) => <Time at={run.createdAt} /> },
];

export function RunsPage(): ReactNode {
  const [{ page: asked }, change] = useAddressState();
  const page = Math.max(1, Number.parseInt(asked ?? '', 10) || 1);
  const filter = useRunFilter();
  // The one more than a page shows whether there is another.
  const path = `/runs${search({ ...filter, limit: PAGE + 1, offset: (page - 1) * PAGE })}`;
  const query = useResource<{ runs: RunSummary[] }>(path, { every: 2_000, keep: true });
  const isNarrowed = page > 1 || Object.values(filter).some(Boolean);

  return (
    <Page title="Runs" badges={query.isSuccess && <span className="live">Live</span>}>
      <RunFilters />
      <Card>
        <Loaded query={query}>
          {({ runs }) =>
            runs.length > 0 ? (
              <Table
                rows={runs.slice(0, PAGE)}
                columns={COLUMNS}
                keyOf={({ id }) => id}
                markOf={(run) => (isAlarming(run) ? 'alarm' : undefined)}
              />
            ) : isNarrowed ? (
              <Empty
                icon={ListFilter}
                title="No run matches"
                action={<LinkButton to="/runs">Show all runs</LinkButton>}
              />
            ) : (
              <Empty
                icon={Activity}
                title="No runs yet"
                action={
                  <LinkButton to="/agents" look="primary">
                    Try an agent
                  </LinkButton>
                }
              >
                Runs appear here as they start, whichever API or schedule starts them.
              </Empty>
            )
          }
        </Loaded>
      </Card>
      <nav className="row end" aria-label="Pages">
        <span className="muted">Page {page}</span>
        <Button icon={ChevronLeft} disabled={page === 1} onClick={() => change({ page: String(page - 1) })}>
          Newer
        </Button>
        <Button disabled={(query.data?.runs.length ?? 0) <= PAGE} onClick={() => change({ page: String(page + 1) })}>
          Older <ChevronRight />
        </Button>
      </nav>
    </Page>
  );
}
