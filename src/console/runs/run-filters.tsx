import { X } from 'lucide-react';
import type { ReactNode } from 'react';
import { useAgents, useKeys } from '../api/lists.js';
import { useAddressState } from '../ui/address-state.js';
import { type Choices, LinkButton, Options } from '../ui/controls.js';
import { useNow } from '../ui/time.js';
import { OUTCOMES, STATUSES } from './run-badges.js';

const MINUTE_MS = 60_000;
const SPANS = new Map([
  ['1h', { label: 'Last hour', minutes: 60 }],
  ['24h', { label: 'Last 24 hours', minutes: 1_440 }],
  ['7d', { label: 'Last 7 days', minutes: 10_080 }],
  ['30d', { label: 'Last 30 days', minutes: 43_200 }],
]);

/** The address's filters, as the admin API takes them. */
export function useRunFilter(): Record<string, string | undefined> {
  const [{ agent, status, outcome, key, time = '', from, before }] = useAddressState();
  const span = SPANS.get(time);
  // To the minute, or each render would make a new query.
  const minute = Math.floor(useNow(MINUTE_MS) / MINUTE_MS);
  return {
    agent,
    status,
    outcome,
    key,
    before,
    from: span ? new Date((minute - span.minutes) * MINUTE_MS).toISOString() : from,
  };
}

export function RunFilters(): ReactNode {
  const [values, change] = useAddressState();
  const agents = useAgents().data?.agents ?? [];
  const keys = useKeys().data?.keys ?? [];
  const labelled = (looks: Record<string, [string, ...unknown[]]>): Choices =>
    Object.entries(looks).map(([value, [label]]) => [value, label]);

  const select = (name: string, choices: Choices, alsoClears = {}): ReactNode => (
    <select
      aria-label={`Filter by ${name}`}
      data-set={Boolean(values[name])}
      value={values[name] ?? ''}
      onChange={({ target }) => change({ [name]: target.value, page: undefined, ...alsoClears })}
    >
      <Options of={[['', `Any ${name}`], ...including(values[name], choices)]} />
    </select>
  );
  const moment = (name: string, label: string): ReactNode => (
    <input
      type="datetime-local"
      aria-label={label}
      max="9999-12-31T23:59"
      defaultValue={asLocal(values[name])}
      onChange={({ target }) => change({ [name]: new Date(target.value).toJSON() ?? undefined, page: undefined })}
    />
  );

  return (
    <search className="row filters">
      {select(
        'agent',
        agents.map(({ slug }) => slug),
      )}
      {select('status', labelled(STATUSES))}
      {select('outcome', labelled(OUTCOMES))}
      {select(
        'key',
        keys.map(({ id, name, last4 }) => [id, `${name} (…${last4})`]),
      )}
      {select('time', [...[...SPANS].map(([value, { label }]) => [value, label] as const), ['between', 'Between…']], {
        from: undefined,
        before: undefined,
      })}
      {values.time === 'between' && (
        <>
          {moment('from', 'From')}
          <span className="muted">and</span>
          {moment('before', 'Before')}
        </>
      )}
      {Object.keys(values).some((name) => name !== 'page') && (
        <LinkButton to="/runs" look="quiet" icon={X}>
          Clear
        </LinkButton>
      )}
    </search>
  );
}

/** An address may name what the list lacks, such as another workspace's agent. The field must not then say "Any". */
function including(value: string | undefined, choices: Choices): Choices {
  return !value || choices.some((choice) => [choice].flat()[0] === value) ? choices : [...choices, value];
}

/** An address holds UTC, so it means the same to everyone. The field shows the reader's own time. */
function asLocal(iso = ''): string {
  const date = new Date(iso);
  return new Date(date.getTime() - date.getTimezoneOffset() * MINUTE_MS).toJSON()?.slice(0, 16) ?? '';
}
