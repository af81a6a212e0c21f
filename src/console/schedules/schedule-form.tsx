import { Pencil, Plus } from 'lucide-react';
import { type ReactNode, useId, useState } from 'react';
import { InputsForm, inputsIn } from '../agents/inputs-form.js';
import { type Send, useResource } from '../api/hooks.js';
import { useAgents } from '../api/lists.js';
import type { AgentInputs, Schedule } from '../api/shapes.js';
import { Field, Options, textOf } from '../ui/controls.js';
import { FormButton } from '../ui/dialog.js';
import { Loaded } from '../ui/states.js';

export const OVERLAPS: Record<Schedule['overlap'], string> = {
  skip: 'Skip the firing',
  queue: 'Start once it has ended',
  cancel: 'Cancel it, and start',
  allow: 'Start beside it',
};

/** It edits `schedule`; or makes one, under a name that none of the `others` has. */
export function ScheduleButton({ schedule, others = [] }: { schedule?: Schedule; others?: Schedule[] }): ReactNode {
  const save = async (send: Send, form: FormData): Promise<unknown> => {
    const [agent, name] = [schedule?.agent ?? textOf(form, 'agent'), schedule?.name ?? textOf(form, 'name').trim()];
    if (others.some((other) => other.agent === agent && other.name === name)) {
      throw new Error(`${agent} has a schedule named "${name}" already`);
    }
    // Saving before the inputs' fields have loaded must not empty them.
    const inputs = form.has('hasInputs') ? inputsIn(form, schedule?.inputs) : schedule?.inputs;
    const rule = Object.fromEntries(['cron', 'timeZone', 'overlap'].map((field) => [field, textOf(form, field)]));
    return send('PUT', `/agents/${agent}/schedules/${encodeURIComponent(name)}`, { ...rule, inputs });
  };
  return (
    <FormButton
      button={schedule ? { icon: Pencil, children: 'Edit' } : { look: 'primary', icon: Plus, children: 'New schedule' }}
      title={schedule ? `Edit ${schedule.name}` : 'New schedule'}
      verb="Save the schedule"
      act={save}
    >
      <ScheduleFields schedule={schedule} />
    </FormButton>
  );
}

function ScheduleFields({ schedule }: { schedule?: Schedule }): ReactNode {
  const published = useAgents().data?.agents.filter(({ revisionId }) => revisionId) ?? [];
  const [agent, setAgent] = useState(schedule?.agent ?? '');
  const inputs = useResource<AgentInputs>(agent ? `/agents/${agent}/inputs` : undefined);
  const zones = useId();
  return (
    <>
      {!schedule && (
        <div className="halves">
          <Field label="Agent">
            <select name="agent" required value={agent} onChange={({ target }) => setAgent(target.value)}>
              <Options of={['', ...published.map(({ slug }) => slug)]} />
            </select>
          </Field>
          <Field label="Name">
            <input name="name" required autoComplete="off" placeholder="every-morning" />
          </Field>
        </div>
      )}
      <div className="halves">
        <Field label="Cron" hint="Minute, hour, day, month, weekday">
          <input name="cron" required autoComplete="off" placeholder="0 9 * * 1-5" defaultValue={schedule?.cron} />
        </Field>
        <Field label="Time zone">
          <input
            name="timeZone"
            required
            list={zones}
            defaultValue={schedule?.timeZone ?? Intl.DateTimeFormat().resolvedOptions().timeZone}
          />
        </Field>
      </div>
      <datalist id={zones}>
        <Options of={Intl.supportedValuesOf('timeZone')} />
      </datalist>
      <Field label="If an earlier run is unfinished">
        <select name="overlap" defaultValue={schedule?.overlap}>
          <Options of={Object.entries(OVERLAPS)} />
        </select>
      </Field>
      {agent && (
        <Loaded query={inputs}>
          {(schema) => (
            <>
              {Object.keys(schema.schema.properties ?? {}).length > 0 && <h2>Inputs</h2>}
              <InputsForm key={agent} inputs={schema} saved={schedule?.inputs} />
              <input type="hidden" name="hasInputs" />
            </>
          )}
        </Loaded>
      )}
    </>
  );
}
