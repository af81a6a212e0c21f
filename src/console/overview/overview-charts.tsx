import type { ReactNode } from 'react';
import type { Figures, Statistics } from '../api/shapes.js';
import { Chart, type Series } from '../ui/chart.js';
import { Card } from '../ui/layout.js';

const DAY_MS = 86_400_000;

export function OverviewCharts({ periods }: Pick<Statistics, 'periods'>): ReactNode {
  const starts = periods.map(({ from }) => new Date(from));
  const spansDays = Number(starts.at(-1)) - Number(starts[0]) > DAY_MS;
  const labels = starts.map((start): [string, string] => [
    start.toLocaleString(undefined, spansDays ? { month: 'short', day: 'numeric' } : { timeStyle: 'short' }),
    `From ${start.toLocaleString(undefined, { dateStyle: 'medium', timeStyle: 'short' })}`,
  ]);
  const of = (name: string, tone: Series['tone'], pick: (figures: Figures) => number | null): Series => ({
    name,
    tone,
    values: periods.map(pick),
  });

  const counted = { kind: 'bars', unit: 'count' } as const;
  const charts: Omit<Parameters<typeof Chart>[0], 'labels'>[] = [
    {
      name: 'Runs',
      ...counted,
      series: [
        of('Completed', 'accent', ({ statuses }) => statuses.completed),
        of('Errored', 'bad', ({ statuses }) => statuses.errored),
        of('Cancelled', 'neutral', ({ statuses }) => statuses.cancelled),
        of('Unfinished', 'info', ({ statuses }) => statuses.queued + statuses.running + statuses.waiting),
      ],
    },
    {
      name: 'Outcomes',
      ...counted,
      series: [
        of('Success', 'good', ({ outcomes }) => outcomes.success),
        of('Partial', 'warn', ({ outcomes }) => outcomes.partial),
        of('Fail', 'bad', ({ outcomes }) => outcomes.fail),
      ],
    },
    { name: 'Cost', kind: 'bars', unit: 'dollars', series: [of('Known cost', 'accent', ({ costUsd }) => costUsd)] },
    {
      name: 'Latency',
      kind: 'lines',
      unit: 'duration',
      series: [of('Median', 'accent', ({ p50Ms }) => p50Ms), of('95th percentile', 'warn', ({ p95Ms }) => p95Ms)],
    },
  ];
  return (
    <div className="halves">
      {charts.map((chart) => (
        <Card key={chart.name} title={chart.name}>
          <Chart {...chart} labels={labels} />
        </Card>
      ))}
    </div>
  );
}
