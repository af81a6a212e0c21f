import { Plug, Plus, Trash2 } from 'lucide-react';
import type { ReactNode } from 'react';
import { Link } from 'wouter';
import { useAction, useResource } from '../api/hooks.js';
import type { AgentInputs } from '../api/shapes.js';
import { Code } from '../ui/code.js';
import { Button } from '../ui/controls.js';
import { FormButton } from '../ui/dialog.js';
import { Card } from '../ui/layout.js';
import { Empty, Loaded, Notice, Problem } from '../ui/states.js';
import { curlLine } from './input-fields.js';

export function Endpoints({ slug, isPublished }: { slug: string; isPublished: boolean }): ReactNode {
  const path = `/agents/${slug}/invocations`;
  const query = useResource<{ invocations: { id: string; url: string }[] }>(path);
  const inputs = useResource<AgentInputs>(isPublished ? `/agents/${slug}/inputs` : undefined).data;
  const add = useAction((send) => send('POST', path));
  const addButton = (
    <Button look="primary" icon={Plus} disabled={add.isPending} onClick={() => add.mutate()}>
      Add an endpoint
    </Button>
  );
  const removeButton = (id: string): ReactNode => (
    <FormButton
      button={{ icon: Trash2, children: 'Remove' }}
      title="Remove this endpoint?"
      verb="Remove the endpoint"
      isDangerous
      act={(send) => send('DELETE', `${path}/${id}`)}
    >
      <p>Its URL stops working at once, and for good. A new endpoint gets another URL.</p>
    </FormButton>
  );

  return (
    <Loaded query={query}>
      {({ invocations }) => (
        <>
          <Problem error={add.error} />
          {!isPublished && (
            <Notice tone="warn">An endpoint runs the published revision, and this agent has none.</Notice>
          )}
          {invocations.map(({ id, url }) => (
            <Card key={id} title="Invoke API endpoint" aside={removeButton(id)}>
              <div className="padded stack">
                <Code label="URL" text={url} />
                {inputs && <Code label="Start a run" text={curlLine(url, inputs, false)} />}
                {inputs?.acceptsFiles && <Code label="With a file" text={curlLine(url, inputs, true)} />}
                <p className="muted">
                  Set <code>HOLDFAST_API_KEY</code> to one of this workspace's <Link to="/keys">keys</Link>.
                </p>
              </div>
            </Card>
          ))}
          {invocations.length > 0 ? (
            <div>{addButton}</div>
          ) : (
            <Card>
              <Empty icon={Plug} title="No endpoint" action={addButton}>
                An endpoint is a URL at which an API key can run this agent.
              </Empty>
            </Card>
          )}
        </>
      )}
    </Loaded>
  );
}
