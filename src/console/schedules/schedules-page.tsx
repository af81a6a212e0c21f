import { CalendarClock, Pause, Play, Trash2, Zap } from 'lucide-react';
import type { ReactNode } from 'react';
import { Link, useLocation } from 'wouter';
import { stringifyJson } from '../../domain/json/json.js';
import { useAction, useResource } from '../api/hooks.js';
import type { RunDetail, Schedule } from '../api/shapes.js';
import { RunLink } from '../run/run-facts.js';
import { Button, LinkButton } from '../ui/controls.js';
import { FormButton } from '../ui/dialog.js';
import { Card, Facts, Page } from '../ui/layout.js';
import { Badge, Empty, Loaded, Notice, Problem } from '../ui/states.js';
import { Time } from '../ui/time.js';
import { OVERLAPS, ScheduleButton } from './schedule-form.js';

export function SchedulesPage(): ReactNode {
  const query = useResource<{ schedules: Schedule[] }>('/schedules', { every: 10_000 });
  return (
    <Page
      title="Schedules"
      about="Each firing starts one ordinary run of the agent's published revision."
      actions={<ScheduleButton others={query.data?.schedules} />}
    >
      <Loaded query={query}>
        {({ schedules }) =>
          schedules.length > 0 ? (
            schedules.map((schedule) => <ScheduleCard key={schedule.id} schedule={schedule} />)
          ) : (
            <Card>
              <Empty icon={CalendarClock} title="No schedules yet">
                Make one here, or under <code>schedules</code> in an agent file.
              </Empty>
            </Card>
          )
        }
      </Loaded>
    </Page>
  );
}

function ScheduleCard({ schedule }: { schedule: Schedule }): ReactNode {
  const { name, agent, cron, timeZone, overlap, inputs, paused, source, nextTimes, lastFiring, lastError } = schedule;
  const state = schedule.held ? 'Held' : paused ? 'Paused' : 'Active';
  const [, navigate] = useLocation();
  const path = `/agents/${agent}/schedules/${name}`;
  const toggle = useAction((send) => send('POST', `${path}/${paused ? 'unpause' : 'pause'}`));
  const run = useAction(
    (send) => send<RunDetail>('POST', `${path}/run`),
    ({ id }) => navigate(`/runs/${id}`),
  );

  const actions = (
    <div className="row">
      <Button icon={Zap} disabled={run.isPending} onClick={() => run.mutate()}>
        Run now
      </Button>
      <Button icon={paused ? Play : Pause} disabled={toggle.isPending} onClick={() => toggle.mutate()}>
        {paused ? 'Unpause' : 'Pause'}
      </Button>
      {source === 'file' ? (
        <LinkButton to={`/agents/${agent}`}>Edit in the agent file</LinkButton>
      ) : (
        <>
          <ScheduleButton schedule={schedule} />
          <FormButton
            button={{ icon: Trash2, children: 'Delete' }}
            title={`Delete ${name}?`}
            verb="Delete the schedule"
            isDangerous
            act={(send) => send('DELETE', path)}
          >
            <p>It starts no more runs. Those that it has started are kept.</p>
          </FormButton>
        </>
      )}
    </div>
  );
  const inZone = (time: string): string =>
    new Date(time).toLocaleString(undefined, {
      timeZone,
      weekday: 'short',
      month: 'short',
      day: 'numeric',
      year: new Date(time).getFullYear() === new Date().getFullYear() ? undefined : 'numeric',
      hour: 'numeric',
      minute: '2-digit',
      second: nextTimes.some((one) => new Date(one).getSeconds() > 0) ? '2-digit' : undefined,
    });

  return (
    <Card
      title={
        <span className="row">
          {name} <Badge tone={state === 'Active' ? 'good' : 'warn'}>{state}</Badge>
        </span>
      }
      aside={actions}
    >
      <Problem error={run.error ?? toggle.error} />
      {lastError && (
        <Notice tone="bad">
          It couldn't start a run <Time at={lastError.at} />: {lastError.message}
        </Notice>
      )}
      <div className="halves divided">
        <Facts
          of={[
            [
              'Agent',
              <Link key="agent" to={`/agents/${agent}`}>
                {agent}
              </Link>,
            ],
            [
              'When',
              <span key="when">
                <code>{cron}</code> in {timeZone}
              </span>,
            ],
            ['If a run is unfinished', OVERLAPS[overlap]],
            [
              'Inputs',
              Object.keys(inputs).length > 0 ? (
                <code key="inputs" className="clamped">
                  {stringifyJson(inputs)}
                </code>
              ) : (
                'None'
              ),
            ],
            [
              'Last firing',
              lastFiring ? (
                <span key="last">
                  {lastFiring.result} {lastFiring.runId && <RunLink id={lastFiring.runId} />}{' '}
                  <Time at={lastFiring.at} />
                </span>
              ) : (
                'None yet'
              ),
            ],
          ]}
        />
        {nextTimes.length > 0 ? (
          <div>
            <p className="next-times">Next, in {timeZone}</p>
            <ol className="list" aria-label="Next times">
              {nextTimes.slice(0, 4).map((time) => (
                <li key={time}>
                  <CalendarClock className="faint" /> {inZone(time)}
                  <span className="muted push">
                    <Time at={time} />
                  </span>
                </li>
              ))}
            </ol>
          </div>
        ) : (
          <p className="prose muted">
            {paused ? 'It has no next times while it is paused.' : 'Temporal gave no next times.'}
          </p>
        )}
      </div>
    </Card>
  );
}
