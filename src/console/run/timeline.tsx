import { useVirtualizer } from '@tanstack/react-virtual';
import {
  ChartGantt,
  FoldVertical,
  Hand,
  ListChecks,
  type LucideIcon,
  Network,
  Scale,
  Sparkles,
  Wrench,
} from 'lucide-react';
import { type KeyboardEvent, type ReactNode, useEffect, useRef } from 'react';
import { useAddressState } from '../ui/address-state.js';
import { Code } from '../ui/code.js';
import { count, dollars, duration, moment, shortId } from '../ui/format.js';
import { Card, Facts } from '../ui/layout.js';
import { Badge, Empty, Notice, type Tone } from '../ui/states.js';
import { useNow } from '../ui/time.js';
import { CallDetail } from './call.js';
import { ForkButton } from './run-actions.js';
import type { RunProps, Span } from './trace.js';

const ROW_HEIGHT = 34;

const KINDS: Record<Span['kind'], [LucideIcon, Tone | 'accent']> = {
  model: [Sparkles, 'accent'],
  tool: [Wrench, 'info'],
  'sub-agent': [Network, 'info'],
  listing: [ListChecks, 'neutral'],
  compaction: [FoldVertical, 'good'],
  evaluation: [Scale, 'good'],
  wait: [Hand, 'warn'],
};

const STATES: Record<Span['state'], [string, Tone]> = {
  open: ['Under way', 'info'],
  ok: ['Done', 'good'],
  failed: ['Failed', 'bad'],
  refused: ['Refused', 'neutral'],
  unknown: ['Unknown', 'warn'],
  lost: ['Worker lost', 'bad'],
  stopped: ['Stopped', 'neutral'],
};

/** Only the rows in view are rendered, so the length of a run doesn't matter. */
export function Timeline({ run, trace }: RunProps): ReactNode {
  const { spans, createdAt } = trace;
  const [{ at }, change] = useAddressState();
  const chosen = Math.max(
    0,
    spans.findIndex(({ id }) => String(id) === at),
  );
  const scroller = useRef<HTMLDivElement>(null);
  const rows = useVirtualizer({
    count: spans.length,
    getScrollElement: () => scroller.current,
    estimateSize: () => ROW_HEIGHT,
    overscan: 10,
  });
  useEffect(() => rows.scrollToIndex(chosen), [rows, chosen]);
  const now = useNow(500, !trace.ending);

  const span = spans[chosen];
  if (!span) {
    return (
      <Card>
        <Empty icon={ChartGantt} title="No steps">
          {trace.ending ? 'The run ended before a worker took it up.' : 'The run waits for its turn.'}
        </Empty>
      </Card>
    );
  }

  const end = Math.max(trace.endedAt ?? now, createdAt + 1);
  const share = (ms: number): string => `${(Math.max(0, ms) / (end - createdAt)) * 100}%`;
  const choose = (index: number): void =>
    change({ at: String(spans[Math.max(0, Math.min(spans.length - 1, index))]?.id) });
  const onKeyDown = (event: KeyboardEvent): void => {
    const move = { ArrowDown: 1, ArrowUp: -1, PageDown: 15, PageUp: -15, End: Infinity, Home: -Infinity }[event.key];
    if (move === undefined) return;
    event.preventDefault();
    choose(chosen + move);
  };

  return (
    <div className="with-aside wider">
      <Card>
        <div className="span ruler" aria-hidden="true">
          <span>Step</span>
          <span />
          <span className="ticks">
            <span>0</span>
            <span>{duration((end - createdAt) / 2)}</span>
            <span>{duration(end - createdAt)}</span>
          </span>
        </div>
        <div
          className="timeline"
          ref={scroller}
          role="listbox"
          aria-label="Timeline"
          aria-activedescendant={`span-${span.id}`}
          tabIndex={0}
          onKeyDown={onKeyDown}
        >
          <div style={{ height: rows.getTotalSize() }}>
            {rows.getVirtualItems().map(({ index, start }) => {
              const { id, kind, label, step, state, after, from, to = end } = spans[index] as Span;
              const [Icon, tone] = KINDS[kind];
              const hasGoneWrong = ['failed', 'refused', 'lost', 'unknown'].includes(state);
              const [stateName, stateTone] = STATES[state];
              return (
                <div
                  key={id}
                  id={`span-${id}`}
                  className="span"
                  role="option"
                  tabIndex={-1}
                  aria-selected={index === chosen}
                  aria-posinset={index + 1}
                  aria-setsize={spans.length}
                  style={{ top: start, height: ROW_HEIGHT }}
                  onMouseDown={(event) => {
                    // The list keeps the focus, since a row is gone once it is out of view.
                    event.preventDefault();
                    scroller.current?.focus();
                    choose(index);
                  }}
                >
                  <span className="faint">{step}</span>
                  <span className="label">
                    <Icon />
                    <span className="clipped">{label}</span>
                    {after && <Badge tone="warn">{after === 'retry' ? 'Retry' : 'Recovery'}</Badge>}
                    {hasGoneWrong && <Badge tone={stateTone}>{stateName}</Badge>}
                  </span>
                  <span className="track">
                    <i
                      data-tone={hasGoneWrong ? stateTone : tone}
                      data-state={state}
                      style={{ left: share(from - createdAt), width: share(to - from) }}
                    />
                  </span>
                  <span className="muted">{duration(to - from)}</span>
                </div>
              );
            })}
          </div>
        </div>
      </Card>
      <SpanDetail key={span.id} span={span} run={run} trace={trace} />
    </div>
  );
}

function SpanDetail({ span, run, trace }: { span: Span } & RunProps): ReactNode {
  const { label, state, step, from, worker, usage, note, text, call } = span;
  const [stateName, tone] = STATES[state];
  return (
    <Card title={label} aside={<Badge tone={tone}>{stateName}</Badge>}>
      <Facts
        of={[
          ['Began', moment(from)],
          worker !== undefined && ['Worker', <code key="worker">{shortId(worker)}</code>],
          usage && ['Tokens', `${count(usage.inputTokens)} in, ${count(usage.outputTokens)} out`],
          usage && ['Cost', dollars(usage.costUsd)],
        ]}
      />
      <div className="padded stack">
        {note && <Notice tone={tone === 'bad' ? 'bad' : 'info'}>{note}</Notice>}
        {text && <Code label="Text" text={text} />}
        {call && <CallDetail call={call} />}
        {run.ending && step && <ForkButton run={run} trace={trace} step={step} label={`Fork from step ${step}`} />}
      </div>
    </Card>
  );
}
