import { keepPreviousData, useQuery } from '@tanstack/react-query';
import { type ReactNode, useEffect, useState } from 'react';
import { useLocation } from 'wouter';
import { useAction, useApiPath } from '../api/hooks.js';
import { useAgents } from '../api/lists.js';
import { request } from '../api/request.js';
import type { AgentCheck, Revision } from '../api/shapes.js';
import { useAddressState } from '../ui/address-state.js';
import { Button } from '../ui/controls.js';
import { Card, Facts } from '../ui/layout.js';
import { Notice, Problem } from '../ui/states.js';

const CHECK_AFTER_MS = 300;

const KEYS = {
  instructions: 'The system message',
  model: 'provider/model',
  inputs: 'Defaults and descriptions',
  accepts: 'reference_files, for uploads',
  tools: 'bash, http, mcp and others',
  outputSchema: 'For a structured answer',
  compaction: 'Summaries of what no longer fits',
  evaluation: 'The rubric of its verdict',
  limits: 'Turns, time and cost',
};

/** With no `slug`, it makes a new agent. */
export function Editor({ slug, revision, saved }: { slug?: string; revision?: Revision; saved: string }): ReactNode {
  const [, navigate] = useLocation();
  const [address, changeAddress] = useAddressState();
  const path = useApiPath()('/agent-checks');
  const [source, setSource] = useUnsaved(`${path}:${revision?.id}`, saved);
  const settled = useSettled(source);
  const check = useQuery({
    queryKey: [path, settled],
    queryFn: ({ signal }) => request<AgentCheck>(path, { method: 'POST', body: { source: settled }, signal }),
    placeholderData: keepPreviousData,
    gcTime: 0,
  });
  const taken = useAgents().data?.agents.map((agent) => agent.slug);

  const valid = check.data?.valid ? check.data : undefined;
  const save = useAction(
    async (send, isDraft: boolean) => {
      const to = `/agents/${valid?.slug}`;
      const { revisionId } = await send<{ revisionId: string }>(
        'PUT',
        `${to}?draft=${Number(isDraft)}`,
        valid?.definition,
      );
      return isDraft ? `${to}?revision=${revisionId}` : to;
    },
    (to) => {
      setSource(saved);
      navigate(to);
    },
  );
  // Saving goes by the slug, so either of these would write over another agent, or make one, unasked.
  const clash = slug
    ? valid?.slug !== slug && `slug: must stay "${slug}". To use another, make a new agent`
    : save.isIdle && taken?.includes(valid?.slug ?? '') && `slug: an agent named "${valid?.slug}" exists`;
  const problem = check.data?.valid === false ? check.data.problem : valid && clash;
  const isChecked = source === settled && check.isSuccess && !check.isPlaceholderData;
  const canSave = isChecked && !problem && taken !== undefined && !save.isPending;
  const isChanged = source !== saved;
  const edit = (text: string): void => {
    setSource(text);
    // Otherwise a revision that someone else publishes would take the place of the one being edited.
    if (revision && address.revision !== revision.id) changeAddress({ revision: revision.id });
  };

  return (
    <div className="with-aside">
      <Card
        title="Agent file"
        aside={
          <div className="row">
            {isChanged && (
              <Button look="quiet" onClick={() => setSource(saved)}>
                Discard changes
              </Button>
            )}
            <Button disabled={!canSave || (revision && !isChanged)} onClick={() => save.mutate(true)}>
              Save as draft
            </Button>
            <Button
              look="primary"
              disabled={!canSave || (revision?.published && !isChanged)}
              onClick={() => save.mutate(false)}
            >
              Publish
            </Button>
          </div>
        }
      >
        <div className="editor">
          {/* The lines are laid out under the field, unseen, so that their numbers and its height follow the wrapping. */}
          <ol aria-hidden="true">
            {Object.entries(source.split('\n')).map(([number, line]) => (
              <li key={number}>{line || ' '}</li>
            ))}
          </ol>
          <textarea
            aria-label="Agent file"
            spellCheck={false}
            autoCapitalize="off"
            value={source}
            onChange={({ target }) => edit(target.value)}
          />
        </div>
      </Card>
      <div className="stack sticky">
        <Problem error={save.error ?? check.error} />
        {problem && (
          <Notice tone="bad">
            <pre>{problem}</pre>
          </Notice>
        )}
        {valid && !problem && <Notice tone="good">The file is valid.</Notice>}
        {valid?.warning && <Notice tone="warn">It can be saved, but can't run yet. {valid.warning}</Notice>}
        <Card title="Common keys">
          <Facts of={Object.entries(KEYS)} />
        </Card>
      </div>
    </div>
  );
}

/** Text that outlasts a reload, a visit to another page and the end of a session, for as long as the tab is open. */
function useUnsaved(item: string, saved: string): [string, (text: string) => void] {
  const [text, setText] = useState(() => sessionStorage.getItem(item) ?? saved);
  const change = (next: string): void => {
    setText(next);
    if (next === saved) sessionStorage.removeItem(item);
    else sessionStorage.setItem(item, next);
  };
  return [text, change];
}

function useSettled(text: string): string {
  const [settled, setSettled] = useState(text);
  useEffect(() => {
    const timer = setTimeout(() => setSettled(text), CHECK_AFTER_MS);
    return () => clearTimeout(timer);
  }, [text]);
  return settled;
}
