import { Coins } from 'lucide-react';
import { type ReactNode, useState } from 'react';
import { Link } from 'wouter';
import { Chart } from '../ui/chart.js';
import { Button } from '../ui/controls.js';
import { count, dollars, plural } from '../ui/format.js';
import { Card, type Column, Table } from '../ui/layout.js';
import { Empty, Notice } from '../ui/states.js';
import type { RunProps, Span } from './trace.js';

const MOST_BARS = 100;
const ROWS = 100;

const nameOf = (span: Span | undefined): string => (span?.step ? `Step ${span.step}` : 'Evaluation');

export function Cost({ run, trace }: RunProps): ReactNode {
  const [shown, setShown] = useState(ROWS);
  const metered = trace.spans.filter(({ usage }) => usage);
  if (metered.length === 0) {
    return (
      <Card>
        <Empty icon={Coins} title="No model call has reported its usage" />
      </Card>
    );
  }

  const size = Math.ceil(metered.length / MOST_BARS);
  const bars = Array.from({ length: Math.ceil(metered.length / size) }, (_, bar) =>
    metered.slice(bar * size, (bar + 1) * size),
  );
  const costOf = (spans: Span[]): number | null =>
    spans.every(({ usage }) => usage?.costUsd === null)
      ? null
      : spans.reduce((sum, { usage }) => sum + (usage?.costUsd ?? 0), 0);
  const columns: Column<Span>[] = [
    {
      name: 'Step',
      cell: (span) => (
        <Link to={`/runs/${run.id}/timeline?at=${span.id}`} className="row-link">
          {nameOf(span)}
        </Link>
      ),
    },
    { name: 'Call', cell: ({ label }) => label },
    { name: 'Input', kind: 'number', cell: ({ usage }) => count(usage?.inputTokens) },
    { name: 'Of that, cached', kind: 'number', cell: ({ usage }) => count(usage?.cachedInputTokens) },
    { name: 'Output', kind: 'number', cell: ({ usage }) => count(usage?.outputTokens) },
    {
      name: 'Cost',
      kind: 'number',
      cell: ({ usage }) => (usage?.costUsd === null ? 'Unknown' : dollars(usage?.costUsd)),
    },
  ];
  const unmetered = run.ending?.unmeteredCalls;

  return (
    <>
      {unmetered && (
        <Notice tone="warn">
          Not counted here, though a provider may bill it: {plural(unmetered, 'model call')} cut off before reporting
          usage.
        </Notice>
      )}
      {Boolean(costOf(metered)) && (
        <Card title="Cost by step">
          <Chart
            name="Cost by step"
            kind="bars"
            unit="dollars"
            labels={bars.map((spans) => [
              nameOf(spans[0]),
              size > 1 ? `${nameOf(spans[0])} to ${nameOf(spans.at(-1)).toLowerCase()}` : nameOf(spans[0]),
            ])}
            series={[{ name: size > 1 ? `Cost of ${size} calls` : 'Cost', tone: 'accent', values: bars.map(costOf) }]}
          />
        </Card>
      )}
      <Card>
        <Table rows={metered.slice(0, shown)} columns={columns} keyOf={({ id }) => id} />
      </Card>
      {metered.length > shown && (
        <Button onClick={() => setShown(shown + 5 * ROWS)}>
          Show more of {count(metered.length - shown)} later calls
        </Button>
      )}
    </>
  );
}
