import { Bot, ChevronRight, FoldVertical, Paperclip, ScrollText, User } from 'lucide-react';
import { type ReactNode, useEffect, useState } from 'react';
import { Code, Json } from '../ui/code.js';
import { Button } from '../ui/controls.js';
import { bytes, plural } from '../ui/format.js';
import { GrowingMarkdown, Markdown } from '../ui/markdown.js';
import { Badge, Notice } from '../ui/states.js';
import { CallRow } from './call.js';
import type { Entry, Trace } from './trace.js';

/** Of a long conversation, the first message and this many of the latest are shown until more are asked for. */
const LATEST = 30;
const MORE = 100;

/** With `fromStep`, the replies that are wholly before that step are folded away too. */
export function Conversation({ trace, fromStep = 0 }: { trace: Trace; fromStep?: number }): ReactNode {
  const [more, setMore] = useState(0);
  const { entries, draft, ending, plan } = trace;
  const before = entries.findLastIndex((entry) => entry.kind === 'reply' && entry.step + entry.calls.length < fromStep);
  const hidden = Math.max(0, Math.max(before, entries.length - 1 - LATEST) - more);
  useFollowing(!ending);
  const last = trace.spans.at(-1);
  const isWriting = last?.kind === 'model' && last.state === 'open';
  const render = (entry: Entry): ReactNode => (
    <EntryView key={entry.id} entry={entry} hasEnded={ending !== undefined} />
  );

  return (
    <div className="conversation">
      {plan && (
        <details className="fold">
          <summary>
            <ChevronRight /> <ScrollText /> <span className="muted">Instructions</span>
            <span className="clipped faint">{plan.prompt.system.slice(0, 200)}</span>
          </summary>
          <Code text={plan.prompt.system} />
        </details>
      )}
      {entries.slice(0, 1).map(render)}
      {hidden > 0 && (
        <Button onClick={() => setMore(more + MORE)}>
          Show {hidden > MORE && `${MORE} of `}
          {plural(hidden, 'earlier message')}
        </Button>
      )}
      {entries.slice(1 + hidden).map(render)}
      {(draft || isWriting) && (
        <Turn who="Agent" note={ending ? 'cut off' : <span className="live">Writing</span>}>
          <GrowingMarkdown text={draft} />
        </Turn>
      )}
    </div>
  );
}

/** A reader who has scrolled to the end of a live run stays at its end as it grows. */
function useFollowing(isLive: boolean): void {
  useEffect(() => {
    if (!isLive) return;
    let height = document.body.scrollHeight;
    const observer = new ResizeObserver(() => {
      const wasAtEnd = scrollY > 0 && scrollY + innerHeight >= height - 8;
      height = document.body.scrollHeight;
      if (wasAtEnd) scrollTo(0, height);
    });
    observer.observe(document.body);
    return () => observer.disconnect();
  }, [isLive]);
}

/** Such a message is mostly the text of its files, and goes in a box that scrolls. */
const isLong = (text: string): boolean => text.length > 2_000 || text.split('\n').length > 12;

function Turn({ who, note, children }: { who: 'Agent' | 'Request'; note?: ReactNode; children: ReactNode }): ReactNode {
  return (
    <article className="turn" data-who={who}>
      <span className="avatar">{who === 'Agent' ? <Bot /> : <User />}</span>
      <div>
        <header>
          <strong>{who}</strong> <span className="faint">{note}</span>
        </header>
        {children}
      </div>
    </article>
  );
}

function EntryView({ entry, hasEnded }: { entry: Entry; hasEnded: boolean }): ReactNode {
  if (entry.kind === 'sent back')
    return (
      <Notice tone="warn">
        The evaluator sent this answer back as {entry.outcome}: {entry.reason}
      </Notice>
    );
  if (entry.kind === 'summary')
    return (
      <details className="fold">
        <summary>
          <ChevronRight /> <FoldVertical /> <span className="muted">Earlier turns were summarised for the model</span>
        </summary>
        <Code text={entry.text} />
      </details>
    );
  if (entry.kind === 'message') {
    return (
      <Turn who="Request">
        {isLong(entry.text) ? <Code text={entry.text} /> : <p className="request">{entry.text}</p>}
        {entry.files.length > 0 && (
          <div className="row">
            {entry.files.map(({ storedName, name, content, original }) => (
              <Badge key={storedName} icon={Paperclip}>
                <span className="clipped">{name}</span>{' '}
                <span className="faint">{bytes((original ?? content).size)}</span>
              </Badge>
            ))}
          </div>
        )}
      </Turn>
    );
  }
  return (
    <Turn who="Agent" note={`step ${entry.step}${entry.isInherited ? ', from an earlier run' : ''}`}>
      {entry.json ? <Json value={entry.json} /> : entry.text && <Markdown text={entry.text} />}
      {entry.calls.map((call) => (
        <CallRow key={call.id} call={call} hasEnded={hasEnded} />
      ))}
      {entry.objection?.by === 'schema' && (
        <Notice tone="warn">This didn't fit the output schema: {entry.objection.reason}</Notice>
      )}
    </Turn>
  );
}
