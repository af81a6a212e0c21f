import { ambiguousAnswer, isAmbiguous } from '../domain/calls/unknown-outcome.js';
import { decodeText } from '../domain/decode-text.js';
import type { HttpToolDefinition } from '../domain/tools/http-tool.js';
import { isIdempotent } from '../domain/tools/tool-definition.js';
import type { ToolResult } from '../domain/transcript/message.js';
import type { Egress, OutboundResponse } from './egress/egress.js';
import { noAnswerResult } from './egress/no-answer.js';
import { buildRequest } from './http-request.js';
import type { Tool } from './tool.js';

const DEFAULT_TIMEOUT_MS = 60_000;

export function httpTool(definition: HttpToolDefinition, egress: Egress): Tool {
  const timeoutMs = definition.timeoutMs ?? DEFAULT_TIMEOUT_MS;
  const repeatable = isIdempotent(definition);
  return {
    description: `Makes an HTTP ${definition.request.method} request.`,
    parameters: definition.parameters,
    async call(args, { callId, secrets, signal, maySend }) {
      try {
        const request = buildRequest(definition, args, secrets, callId);
        const response = await egress.send(request, { repeatable, timeoutMs, signal, maySend });
        // A partial body is kept only if the call can't be made again.
        if (repeatable && response.note) signal.throwIfAborted();
        const result = describe(response);
        if (!repeatable && !isOutcomeKnown(definition, response)) return { result: ambiguousAnswer(result.content) };
        const isWholeImage = /^image\/(png|jpeg|gif|webp)/i.test(response.contentType) && !response.note;
        return { result, ...(isWholeImage && { images: [response.body] }) };
      } catch (error) {
        return { result: noAnswerResult(error, repeatable, signal) };
      }
    },
  };
}

function isOutcomeKnown({ notDoneStatuses }: HttpToolDefinition, { wasRedirected, status }: OutboundResponse): boolean {
  // A redirect to a page may come after the work, so that page's failure doesn't mean that it wasn't done.
  if (wasRedirected) return status < 300;
  return !isAmbiguous(status) || notDoneStatuses?.includes(status) === true;
}

function describe({ status, contentType, body, note }: OutboundResponse): ToolResult {
  const charset = /charset="?([\w-]+)/i.exec(contentType)?.[1];
  const text = decodeText(body, charset) ?? `[${body.length} bytes of ${contentType || 'binary data'}]`;
  const content = [`HTTP ${status}`, note && `[${note}]`, text].filter(Boolean).join('\n');
  return { status: status < 300 ? 'ok' : 'error', content };
}
