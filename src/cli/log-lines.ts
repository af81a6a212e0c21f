import type { Wait } from '../domain/calls/wait.js';
import type { RunEvent } from '../domain/log/event.js';
import { RunState } from '../domain/log/run-state.js';
import { numberedSteps } from '../domain/log/step-numbers.js';
import { oneLine } from './print.js';

const NEXT = {
  retry: 'will try again',
  fall_back: 'will try the next model',
  queue: 'will wait for another turn',
  shrink: 'will try a shorter transcript',
  go_without: 'will try without what was refused',
  limit_images: 'will try with smaller or fewer images',
};

/** Formats a run's events as lines for a person, each model call and tool call under its step number. */
export class LogFormatter {
  private readonly state = new RunState();

  linesFor(event: RunEvent): string[] {
    const isRetry = 'worker' in event && this.state.claims.on(event) !== undefined;
    this.state.apply(event);
    const again = isRetry ? ' (again, after its worker stopped)' : '';
    const numbered = (step: number, text: string): string[] => [`${String(step).padStart(3)}  ${text}`];
    const note = (text: string): string[] => [`     ${text}`];
    const steps = (): ReturnType<typeof numberedSteps> => numberedSteps(this.state.replies);

    switch (event.type) {
      case 'run_created':
        return steps().flatMap(({ number, call }) => {
          if (call && !this.state.results.has(call.id)) return [];
          return numbered(number, `${call ? oneLine(`${call.name} ${call.arguments}`) : "the model's reply"} (reused)`);
        });
      case 'thread_joined':
        return note(`goes on from ${steps().length} steps of its thread`);
      case 'message_added':
        return note(`a message joins: ${oneLine(event.text)}`);
      case 'model_started':
        return numbered(steps().length + 1, `ask ${event.model}${again}`);
      case 'model_finished':
        if (event.reply.objection)
          return note(`does not fit the output schema: ${oneLine(event.reply.objection.reason, 200)}`);
        return event.reply.calls.length > 0 && event.reply.text ? note(oneLine(event.reply.text)) : [];
      case 'model_queued':
        return note(`waits for its turn at ${event.model}`);
      case 'compaction_started':
        return note(`summarise the earlier turns with ${event.model}${again}`);
      case 'compaction_finished':
        return note(`summary: ${oneLine(event.text, 200)}`);
      case 'tools_listed':
        return note(`MCP tools: ${oneLine(event.tools.map(({ name }) => name).join(', '), 200)}`);
      case 'listing_failed':
      case 'model_failed':
      case 'compaction_failed':
      case 'evaluation_failed':
        return note(
          `failed${event.retryAt === null ? '' : `, ${NEXT[event.remedy?.kind ?? 'retry']}`}: ${oneLine(event.message, 200)}`,
        );
      case 'tool_started':
      case 'tool_finished': {
        const step = steps().findLast(({ call }) => call?.id === event.callId);
        if (!step?.call) return [];
        const name = oneLine(step.call.name);
        if (event.type === 'tool_started')
          return numbered(step.number, `${name} ${oneLine(step.call.arguments)}${again}`);
        return numbered(step.number, `${name} → ${event.result.status}: ${oneLine(event.result.content)}`);
      }
      case 'tool_not_sent':
        return note('held back, and not sent');
      case 'late_answer':
        return note(`a late answer → ${event.result.status}: ${oneLine(event.result.content)}`);
      case 'run_suspended':
        return note('held after a restore');
      case 'run_unsuspended':
        return note('let go on');
      case 'wait_opened':
        return note(waitingFor(event.wait));
      case 'wait_closed': {
        const { resolution } = event;
        return 'by' in resolution
          ? note(
              oneLine(
                `${resolution.decision}, by ${resolution.by}${resolution.reason ? `: ${resolution.reason}` : ''}`,
                200,
              ),
            )
          : [];
      }
      case 'sub_agent_reported':
        return event.report.approvals
          .filter(({ resolution }) => !resolution)
          .flatMap((wait) => note(`${wait.agent}: ${waitingFor(wait)}`));
      case 'artifacts_saved':
        return note(`artifacts: ${oneLine(event.artifacts.map(({ filename }) => filename).join(', '))}`);
      case 'evaluation_started':
        return note(`evaluate with ${event.model}${again}`);
      case 'evaluation_finished':
        return note(`${event.outcome}${event.revise ? ', to be revised' : ''}: ${oneLine(event.reason, 200)}`);
      case 'run_ended': {
        const { status, durationMs, error, usage } = event.ending;
        const cost = usage.costUsd ? ` and $${usage.costUsd.toFixed(4)}` : '';
        const cause = error ? ` (${error.code}): ${oneLine(error.message, 1_000)}` : '';
        return [
          `The run ${status === 'cancelled' ? 'was cancelled' : status} after ${(durationMs / 1000).toFixed(1)} s${cost}${cause}`,
        ];
      }
      default:
        return [];
    }
  }
}

function waitingFor({ kind, id, tool, child, connection }: Wait): string {
  const what = {
    approval: `approval ${id}; see \`holdfast runs approve --help\``,
    unknown: `word on its unknown outcome, ${id}; see \`holdfast runs happened --help\``,
    client: "its client's result",
    sub_agent: `${child?.agent}, in run ${child?.runId}`,
    connection: `an operator to run \`holdfast mcp connect ${connection?.url}\``,
  };
  return `${oneLine(tool)} waits for ${what[kind]}`;
}
