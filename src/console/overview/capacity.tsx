import type { ReactNode } from 'react';
import { Link } from 'wouter';
import { useResource } from '../api/hooks.js';
import type { Backlog, Fleet } from '../api/shapes.js';
import { STATUSES } from '../runs/run-badges.js';
import { count, plural, shortId } from '../ui/format.js';
import { Card, Facts } from '../ui/layout.js';
import { Loaded, Notice } from '../ui/states.js';

const LIVE = { every: 3_000 };

export function Capacity(): ReactNode {
  const fleet = useResource<Fleet>('~/workers', LIVE);
  const backlog = useResource<Backlog>('/backlog', LIVE);
  return (
    <Card title="Workers and backlog" aside={fleet.isSuccess && <span className="live">Live</span>}>
      <Loaded query={backlog}>
        {(runs) => (
          <Facts
            of={(['queued', 'running', 'waiting'] as const).map((status) => [
              `${STATUSES[status][0]} runs`,
              <Link key={status} to={`/runs?status=${status}`}>
                {count(runs[status])}
              </Link>,
            ])}
          />
        )}
      </Loaded>
      <Loaded query={fleet}>
        {({ workers, waitingTasks }) => (
          <>
            <Facts
              of={[
                ['Tasks that await a worker', waitingTasks === null ? "Temporal doesn't answer" : count(waitingTasks)],
                ...workers.map(
                  ({ id, steps }) =>
                    [
                      `Worker ${shortId(id)}`,
                      <span key={id} className="swatch round" data-tone="good">
                        {steps > 0 ? plural(steps, 'step') : 'Idle'}
                      </span>,
                    ] as const,
                ),
              ]}
            />
            {workers.length === 0 && (
              <Notice tone="bad">
                No worker is alive, so no run can go on. Start one with <code>holdfast worker</code>.
              </Notice>
            )}
          </>
        )}
      </Loaded>
    </Card>
  );
}
