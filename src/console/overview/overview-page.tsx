import { ChartColumn } from 'lucide-react';
import type { ReactNode } from 'react';
import { Link } from 'wouter';
import { search } from '../api/address.js';
import { useResource } from '../api/hooks.js';
import { useAgents } from '../api/lists.js';
import type { Figures, Statistics } from '../api/shapes.js';
import { useAddressState } from '../ui/address-state.js';
import { Button, LinkButton, Options } from '../ui/controls.js';
import { count, dollars, duration, plural, UNKNOWN } from '../ui/format.js';
import { Card, type Column, Facts, Page, Table } from '../ui/layout.js';
import { Empty, Loaded } from '../ui/states.js';
import { useNow } from '../ui/time.js';
import { Capacity } from './capacity.js';
import { OverviewCharts } from './overview-charts.js';

const MINUTE_MS = 60_000;
const DAY = { name: '24h', periods: 24, periodMs: 60 * MINUTE_MS };
const RANGES = [
  { name: '1h', periods: 30, periodMs: 2 * MINUTE_MS },
  DAY,
  { name: '7d', periods: 28, periodMs: 360 * MINUTE_MS },
  { name: '30d', periods: 30, periodMs: 1_440 * MINUTE_MS },
];

export function OverviewPage(): ReactNode {
  const [{ time, agent }, change] = useAddressState();
  const { name, periods, periodMs } = RANGES.find((range) => range.name === time) ?? DAY;
  const agents = useAgents().data?.agents ?? [];

  // Periods begin on the reader's own hours and midnights, and the last is the one under way.
  const now = useNow(10_000);
  const intoPeriod = (now - new Date(now).getTimezoneOffset() * MINUTE_MS) % periodMs;
  const from = new Date(now - intoPeriod - (periods - 1) * periodMs).toISOString();
  // Statistics read each run of their range, so a long range is read less often.
  const every = Math.max(5_000, Math.min(periodMs / 240, 120_000));
  const query = useResource<Statistics>(`/statistics${search({ from, periods, periodMs, agent })}`, {
    every,
    keep: true,
  });

  const filters = (
    <>
      <select
        aria-label="Filter by agent"
        value={agent ?? ''}
        onChange={({ target }) => change({ agent: target.value })}
      >
        <Options of={[['', 'All agents'], ...agents.map(({ slug }) => slug)]} />
      </select>
      <div className="segments">
        {RANGES.map((range) => (
          <Button
            key={range.name}
            look="quiet"
            aria-pressed={range.name === name}
            onClick={() => change({ time: range.name })}
          >
            {range.name}
          </Button>
        ))}
      </div>
    </>
  );
  return (
    <Page title="Overview" actions={filters}>
      <Loaded query={query}>
        {(statistics) =>
          statistics.total.runs > 0 ? (
            <>
              <Totals total={statistics.total} />
              <Incidents {...statistics.incidents} />
              <OverviewCharts periods={statistics.periods} />
            </>
          ) : (
            <Card>
              <Empty
                icon={ChartColumn}
                title="No runs in this time"
                action={
                  <LinkButton to="/agents" look="primary">
                    Try an agent
                  </LinkButton>
                }
              >
                Runs, outcomes, cost and latency are charted here.
              </Empty>
            </Card>
          )
        }
      </Loaded>
      <div className="with-aside">
        <Card title="By agent">
          <Table rows={query.data?.agents ?? []} columns={agentColumns(name)} keyOf={(row) => row.agent}>
            <p className="prose muted">Each agent's figures appear once it has run.</p>
          </Table>
        </Card>
        <Capacity />
      </div>
    </Page>
  );
}

function judged({ outcomes }: Figures): number {
  return outcomes.success + outcomes.partial + outcomes.fail;
}

function successRate(figures: Figures): string {
  return judged(figures) > 0 ? `${Math.floor((figures.outcomes.success / judged(figures)) * 100)}%` : UNKNOWN;
}

function Totals({ total }: { total: Figures }): ReactNode {
  return (
    <Facts
      look="figures"
      of={[
        ['Runs', count(total.runs), `${count(total.statuses.errored)} errored`],
        ['Success', successRate(total), `of ${plural(judged(total), 'run')} with an outcome`],
        [
          'Cost',
          dollars(total.costUsd),
          total.unpriced > 0 ? `and ${plural(total.unpriced, 'run')} of unknown cost` : 'of the runs that have ended',
        ],
        ['Median latency', duration(total.p50Ms), `95% within ${duration(total.p95Ms)}`],
      ]}
    />
  );
}

function Incidents({ recoveries, unknownOutcomes }: Statistics['incidents']): ReactNode {
  return (
    <Facts
      look="figures"
      of={[
        ['Recovered', count(recoveries), 'steps taken over from a lost worker, in runs that have ended'],
        ['Unknown outcomes', count(unknownOutcomes), 'calls that may or may not have had their effect'],
      ]}
    />
  );
}

function agentColumns(time: string): Column<Statistics['agents'][number]>[] {
  return [
    {
      name: 'Agent',
      cell: ({ agent }) => (
        <Link to={`/runs${search({ agent, time })}`} className="row-link">
          {agent}
        </Link>
      ),
    },
    { name: 'Runs', kind: 'number', cell: ({ runs }) => count(runs) },
    { name: 'Errored', kind: 'number', cell: ({ statuses }) => count(statuses.errored) },
    { name: 'Success', kind: 'number', cell: successRate },
    { name: 'Median', kind: 'number', cell: ({ p50Ms }) => duration(p50Ms) },
    {
      name: 'Cost',
      kind: 'number',
      cell: ({ costUsd, unpriced }) => (unpriced > 0 && costUsd === 0 ? UNKNOWN : dollars(costUsd)),
    },
  ];
}
