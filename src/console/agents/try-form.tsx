import { Play } from 'lucide-react';
import type { ReactNode } from 'react';
import { useLocation } from 'wouter';
import { useAction, useResource } from '../api/hooks.js';
import type { AgentInputs, Revision, RunDetail } from '../api/shapes.js';
import { Button, Field } from '../ui/controls.js';
import { Card } from '../ui/layout.js';
import { Loaded, Problem } from '../ui/states.js';
import { InputsForm, inputsIn } from './inputs-form.js';

export function TryForm({ slug, revision }: { slug: string; revision: Revision }): ReactNode {
  const [, navigate] = useLocation();
  const query = useResource<AgentInputs>(`/agents/${slug}/inputs?revision=${revision.id}`);
  const start = useAction(
    (send, form: FormData) => {
      const body = new FormData();
      body.append('inputs', JSON.stringify({ inputs: inputsIn(form) }));
      // A file field that was left empty gives one file with no name.
      for (const file of form.getAll('files')) if (file instanceof File && file.name) body.append('files', file);
      return send<RunDetail>('POST', `/agents/${slug}/runs?revision=${revision.id}`, body);
    },
    ({ id }) => navigate(`/runs/${id}`),
  );
  return (
    <div className="narrow">
      <Card title={`Run revision ${revision.number}`}>
        <Loaded query={query}>
          {(inputs) => (
            <form
              className="padded stack"
              onSubmit={(event) => {
                event.preventDefault();
                start.mutate(new FormData(event.currentTarget));
              }}
            >
              <InputsForm inputs={inputs} />
              <Field
                label="Files"
                isOptional
                hint={!inputs.acceptsFiles && 'Its endpoint takes files only if accepts has reference_files.'}
              >
                <input type="file" name="files" multiple />
              </Field>
              <Problem error={start.error} />
              <div className="row">
                <Button type="submit" look="primary" icon={Play} disabled={start.isPending}>
                  {start.isPending ? 'Starting…' : 'Start the run'}
                </Button>
                <span className="muted">It is a real run: its tools act, and its model calls cost.</span>
              </div>
            </form>
          )}
        </Loaded>
      </Card>
    </div>
  );
}
