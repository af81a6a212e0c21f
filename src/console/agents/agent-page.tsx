import { Activity } from 'lucide-react';
import type { ReactNode } from 'react';
import { Link } from 'wouter';
import { search } from '../api/address.js';
import { useResource } from '../api/hooks.js';
import type { Revision } from '../api/shapes.js';
import { useAddressState } from '../ui/address-state.js';
import { LinkButton, Tabs } from '../ui/controls.js';
import { Page } from '../ui/layout.js';
import { Badge, Loaded, Notice } from '../ui/states.js';
import { Editor } from './editor.js';
import { Endpoints } from './endpoints.js';
import { Revisions } from './revisions.js';
import { TryForm } from './try-form.js';
import { yamlOf } from './yaml-text.js';

const PARENT = { name: 'Agents', to: '/agents' };

const STARTER = `slug: my-agent
name: My agent
description: Answers a question about the files that it is given.
instructions: |
  Answer this question: {{question}}
  Save anything worth keeping in outputs/.
inputs:
  question: { description: What you want to know }
accepts: [reference_files]
tools:
  - type: bash
`;

export function NewAgentPage(): ReactNode {
  return (
    <Page title="New agent" parent={PARENT}>
      <Editor saved={STARTER} />
    </Page>
  );
}

export function AgentPage({ slug, tab = 'definition' }: { slug: string; tab?: string }): ReactNode {
  const [{ revision: wanted }] = useAddressState();
  return (
    <Loaded query={useResource<{ revisions: Revision[] }>(`/agents/${slug}/revisions`)}>
      {({ revisions }) => {
        const published = revisions.find((one) => one.published);
        const revision = revisions.find(({ id }) => id === wanted) ?? published ?? revisions[0];
        if (!revision) return <NewAgentPage />;
        const source = yamlOf(revision.definition);
        const to = (section: string): string => `/agents/${slug}${section}${search({ revision: wanted })}`;
        const sections = new Map([
          [
            'revisions',
            <Revisions key="revisions" slug={slug} revisions={revisions} chosen={revision} source={source} />,
          ],
          ['endpoint', <Endpoints key="endpoint" slug={slug} isPublished={published !== undefined} />],
          ['try', <TryForm key={revision.id} slug={slug} revision={revision} />],
        ]);
        return (
          <Page
            title={revision.definition.name ?? slug}
            parent={PARENT}
            badges={
              published ? <Badge tone="good">Revision {published.number} is published</Badge> : <Badge>Draft</Badge>
            }
            about={revision.definition.description}
            actions={
              <LinkButton to={`/runs?agent=${slug}`} icon={Activity}>
                See its runs
              </LinkButton>
            }
          >
            <Tabs
              current={tab}
              tabs={[
                { name: 'Definition', to: to('') },
                { name: 'Try', to: to('/try') },
                { name: 'Endpoint', to: to('/endpoint') },
                { name: 'Revisions', to: to('/revisions'), count: revisions.length },
              ]}
            />
            {!revision.published && (tab === 'definition' || tab === 'try') && (
              <Notice tone="info">
                This is revision {revision.number}, which is not published.{' '}
                {published && <Link to={`/agents/${slug}`}>Go to the published one</Link>}
              </Notice>
            )}
            {sections.get(tab) ?? <Editor key={revision.id} slug={slug} revision={revision} saved={source} />}
          </Page>
        );
      }}
    </Loaded>
  );
}
