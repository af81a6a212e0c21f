import { Ban, ExternalLink, GitFork, RotateCw } from 'lucide-react';
import { type ReactNode, useState } from 'react';
import { useLocation } from 'wouter';
import { useResource } from '../api/hooks.js';
import type { RunDetail, SideEffect } from '../api/shapes.js';
import { Button, Field, textOf } from '../ui/controls.js';
import { FormButton, FormDialog } from '../ui/dialog.js';
import { plural } from '../ui/format.js';
import { Notice, Problem } from '../ui/states.js';
import type { RunProps } from './trace.js';

export function RunActions({ run, trace, isReady }: RunProps & { isReady: boolean }): ReactNode {
  const [, navigate] = useLocation();
  return (
    <>
      {run.workflowUrl && (
        <a className="button" href={run.workflowUrl} target="_blank" rel="noreferrer">
          <ExternalLink /> Open in Temporal
        </a>
      )}
      {run.ending && isReady && <ForkButton run={run} trace={trace} label="Fork" />}
      {run.status === 'errored' && (
        <FormButton
          button={{ icon: RotateCw, look: 'primary', children: 'Resume' }}
          title="Resume this run?"
          verb="Resume the run"
          act={(send) => send<RunDetail>('POST', `/runs/${run.id}/resume`)}
          onDone={({ id }) => navigate(`/runs/${id}`)}
        >
          <p>A new run goes on from where this one stopped, and repeats no finished step. A run can be resumed once.</p>
        </FormButton>
      )}
      {!run.ending && (
        <FormButton
          button={{ icon: Ban, children: 'Cancel' }}
          title="Cancel this run?"
          verb="Cancel the run"
          isDangerous
          act={(send) => send('POST', `/runs/${run.id}/cancel`)}
        >
          <p>It stops at once, and keeps the text, artifacts and cost that it has so far.</p>
        </FormButton>
      )}
    </>
  );
}

export function ForkButton({ label, ...props }: RunProps & { label: string; step?: number }): ReactNode {
  const [isOpen, setOpen] = useState(false);
  return (
    <>
      <Button icon={GitFork} onClick={() => setOpen(true)}>
        {label}
      </Button>
      {isOpen && <ForkDialog {...props} onClose={() => setOpen(false)} />}
    </>
  );
}

function ForkDialog({ run, trace, step, onClose }: RunProps & { step?: number; onClose(): void }): ReactNode {
  const [, navigate] = useLocation();
  const [typed, setTyped] = useState(String(step ?? Math.max(1, trace.steps)));
  const at = Number(typed);
  const isStep = Number.isInteger(at) && at >= 1 && at <= trace.steps + 1;
  const preview = useResource<{ sideEffects: SideEffect[] }>(isStep ? `/runs/${run.id}/fork?at=${at}` : undefined);
  const effects = preview.data?.sideEffects;
  const call = trace.entries
    .flatMap((entry) => (entry.kind === 'reply' ? entry.calls : []))
    .find((one) => one.step === at);
  const hint = isStep
    ? `Step ${at} is ${call ? `the call to ${call.name}` : 'a call to the model'}. The results before it are reused, at no cost.`
    : `Give a step from 1 to ${trace.steps + 1}.`;

  return (
    <FormDialog
      title="Fork this run"
      verb="Start the fork"
      // Nobody forks before having seen what it may repeat.
      isBlocked={!effects}
      act={(send, form) =>
        send<RunDetail>('POST', `/runs/${run.id}/fork`, { at, model: textOf(form, 'model').trim() || undefined })
      }
      onDone={({ id }) => navigate(`/runs/${id}/compare`)}
      onClose={onClose}
    >
      <Field label="Do again from step" hint={hint}>
        <input
          type="number"
          min={1}
          max={trace.steps + 1}
          required
          value={typed}
          onChange={({ target }) => setTyped(target.value)}
        />
      </Field>
      <Field label="Model" isOptional>
        <input name="model" placeholder={trace.plan?.model} />
      </Field>
      <Problem error={preview.error} />
      {effects?.length === 0 && (
        <Notice tone="good">From this step on, the original changed nothing outside Holdfast.</Notice>
      )}
      {effects && effects.length > 0 && (
        <Notice tone="warn">
          The fork may repeat {plural(effects.length, 'call')} with side effects:
          <ul className="effects">
            {effects.map((effect) => (
              <li key={effect.step} className="clipped" title={effect.arguments.slice(0, 2_000)}>
                Step {effect.step}: <code>{effect.tool}</code> {effect.arguments.slice(0, 200)}
              </li>
            ))}
          </ul>
        </Notice>
      )}
    </FormDialog>
  );
}
