import type { ReactNode } from 'react';
import { Code } from '../ui/code.js';
import { indented, plural } from '../ui/format.js';
import { Notice } from '../ui/states.js';
import type { Call, RunProps } from './trace.js';

/** An answer that came after the run's ending is in no event, so it is taken from the run itself. */
export function unknownCalls({ run, trace }: RunProps): Call[] {
  const isAnswered = ({ id }: Call): boolean => run.lateAnswers.some(({ callId }) => callId === id);
  return [...trace.calls.values()].filter((call) => call.isUnknown && !isAnswered(call));
}

/** The calls that a person must check, and those that they no longer need to. */
export function UnknownOutcomes({ run, trace }: RunProps): ReactNode {
  const unknown = unknownCalls({ run, trace });
  const nameOf = (call?: Call): string => (call ? `${call.name} (step ${call.step})` : 'A call');
  return (
    <>
      {unknown.length > 0 && (
        <Notice tone="warn">
          {plural(unknown.length, 'call')} may or may not have taken effect: {unknown.map(nameOf).join(', ')}.
        </Notice>
      )}
      {run.lateAnswers.map(({ callId, result, at }) => (
        <Code
          key={callId + at}
          label={`Late answer of ${nameOf(trace.calls.get(callId))}`}
          text={indented(result.content)}
        />
      ))}
    </>
  );
}
