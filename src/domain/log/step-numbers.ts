import type { Reply, ToolCall } from '../transcript/message.js';

export interface NumberedStep {
  number: number;
  turn: number;
  /** Absent for the turn's model call. */
  call?: ToolCall;
}

/** A run's steps as people count them, from 1: each reply of the model, and then each of its calls. */
export function numberedSteps(replies: Reply[]): NumberedStep[] {
  return replies
    .flatMap((reply, index) => [{ turn: index + 1 }, ...reply.calls.map((call) => ({ turn: index + 1, call }))])
    .map((step, index) => ({ number: index + 1, ...step }));
}
