import { RotateCw, Webhook as WebhookIcon } from 'lucide-react';
import type { ReactNode } from 'react';
import { useAction, useResource } from '../api/hooks.js';
import { ApiError } from '../api/request.js';
import type { RunDetail, Webhook } from '../api/shapes.js';
import { Json } from '../ui/code.js';
import { Button } from '../ui/controls.js';
import { duration, moment } from '../ui/format.js';
import { Card, type Column, Facts, Table } from '../ui/layout.js';
import { Badge, Empty, Loaded, Problem } from '../ui/states.js';
import { Time } from '../ui/time.js';

const STATES = {
  pending: ['Pending', 'warn'],
  held: ['Held', 'warn'],
  delivered: ['Delivered', 'good'],
  failed: ['Given up', 'bad'],
} as const;

const COLUMNS: Column<Webhook['attempts'][number]>[] = [
  { name: 'Sent', cell: ({ at }) => moment(at) },
  {
    name: 'Answer',
    kind: 'wide',
    cell: ({ status, error }) => (
      <>
        {status && <Badge tone={status < 300 ? 'good' : 'bad'}>{status}</Badge>} {error}
      </>
    ),
  },
  { name: 'Took', kind: 'number', cell: ({ durationMs }) => duration(durationMs) },
];

export function WebhookAttempts({ run }: { run: RunDetail }): ReactNode {
  const path = `/runs/${run.id}/webhook`;
  const query = useResource<Webhook>(run.ending ? path : undefined, { every: 3_000 });
  const redeliver = useAction((send) => send('POST', `${path}/redeliver`));
  // The delivery is recorded a moment after the ending.
  if (!run.ending || (query.error instanceof ApiError && query.error.status === 404)) {
    return (
      <Card>
        <Empty icon={WebhookIcon} title="Not sent yet">
          The webhook is sent once the run ends.
        </Empty>
      </Card>
    );
  }
  return (
    <Loaded query={query}>
      {({ url, status, nextAttemptAt, attempts, body }) => (
        <div className="with-aside wider">
          <Card
            title="Attempts"
            aside={
              <Button icon={RotateCw} disabled={redeliver.isPending} onClick={() => redeliver.mutate()}>
                Send again
              </Button>
            }
          >
            <Problem error={redeliver.error} />
            <Table rows={attempts.toReversed()} columns={COLUMNS} keyOf={({ at }) => at} />
          </Card>
          <Card title="Delivery" aside={<Badge tone={STATES[status][1]}>{STATES[status][0]}</Badge>}>
            <Facts
              of={[
                ['To', url],
                status === 'pending' &&
                  nextAttemptAt !== null && ['Next attempt', <Time key="next" at={nextAttemptAt} />],
              ]}
            />
            <div className="padded">
              <Json label="Body" value={body} />
            </div>
          </Card>
        </div>
      )}
    </Loaded>
  );
}
