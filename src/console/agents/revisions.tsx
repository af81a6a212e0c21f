import type { ReactNode } from 'react';
import { Link } from 'wouter';
import type { Revision } from '../api/shapes.js';
import { Code } from '../ui/code.js';
import { LinkButton } from '../ui/controls.js';
import { FormButton } from '../ui/dialog.js';
import { Card } from '../ui/layout.js';
import { Badge } from '../ui/states.js';
import { Time } from '../ui/time.js';

interface Props {
  slug: string;
  revisions: Revision[];
  chosen: Revision;
  source: string;
}

export function Revisions({ slug, revisions, chosen, source }: Props): ReactNode {
  const actions = (
    <div className="row">
      <LinkButton to={`/agents/${slug}?revision=${chosen.id}`}>Edit from here</LinkButton>
      {!chosen.published && (
        <FormButton
          button={{ look: 'primary', children: 'Publish' }}
          title={`Publish revision ${chosen.number}?`}
          verb="Publish it"
          act={(send) => send('POST', `/agents/${slug}/revisions/${chosen.id}/publish`)}
        >
          <p>New runs will use it. Runs that have started keep the revision that they have.</p>
        </FormButton>
      )}
    </div>
  );
  return (
    <div className="with-index">
      <nav className="card index" aria-label="Revisions">
        {revisions.map(({ id, number, published, createdAt }) => (
          <Link key={id} to={`/agents/${slug}/revisions?revision=${id}`} replace aria-current={id === chosen.id}>
            <strong>Revision {number}</strong>
            {published && <Badge tone="good">Published</Badge>}
            <span className="muted">
              <Time at={createdAt} />
            </span>
          </Link>
        ))}
      </nav>
      <Card title={`Revision ${chosen.number}`} aside={actions}>
        <div className="padded">
          <Code text={source} />
        </div>
      </Card>
    </div>
  );
}
