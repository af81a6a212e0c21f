import { randomUUID } from 'node:crypto';
import type { ToolCall } from '../domain/message.js';

export type StreamedCall = Omit<ToolCall, 'id'>;

/** An id that every provider takes, for a call whose own is missing, repeated or in a form that another refuses. */
export function portableId({ id }: Pick<ToolCall, 'id'>): string {
  return `call_${id.replaceAll('-', '')}`;
}

/** Gives the calls of one reply their ids. No arguments mean `{}`, unless the reply was cut off before they began. */
export function finishCalls(calls: StreamedCall[], wasCutOff: boolean): ToolCall[] {
  return calls.map(({ providerId, name, arguments: text, native }, position) => {
    const id = randomUUID();
    const isUsable = providerId !== '' && calls.findIndex((other) => other.providerId === providerId) === position;
    return {
      id,
      providerId: isUsable ? providerId : portableId({ id }),
      name,
      arguments: text.trim() || (wasCutOff && position === calls.length - 1 ? '' : '{}'),
      ...(native && { native }),
    };
  });
}
