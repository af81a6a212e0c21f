import type { ToolResult } from '../domain/message.js';
import { isIdempotent } from '../domain/tool-definition.js';
import type { HttpToolDefinition } from '../domain/tools/http-tool.js';
import { decodeText } from '../files/decode-text.js';
import type { Egress, OutboundResponse } from './egress/egress.js';
import { noAnswer } from './egress/no-answer.js';
import { buildRequest } from './http-request.js';
import type { Tool } from './tool.js';

const DEFAULT_TIMEOUT_MS = 60_000;

export function httpTool(definition: HttpToolDefinition, egress: Egress): Tool {
  const timeoutMs = definition.timeoutMs ?? DEFAULT_TIMEOUT_MS;
  const repeatable = isIdempotent(definition);
  return {
    description: `Makes an HTTP ${definition.request.method} request.`,
    parameters: definition.parameters,
    async call(args, { callId, secrets, signal }) {
      try {
        const request = buildRequest(definition, args, secrets, callId);
        const response = await egress.send(request, { repeatable, timeoutMs, signal });
        // Half a body is kept only where the call can't be made again.
        if (repeatable && response.note) signal.throwIfAborted();
        return { result: describe(response) };
      } catch (error) {
        return { result: noAnswer(error, repeatable, signal) };
      }
    },
  };
}

function describe({ status, contentType, body, note }: OutboundResponse): ToolResult {
  const charset = /charset="?([\w-]+)/i.exec(contentType)?.[1];
  const text = decodeText(body, charset) ?? `[${body.length} bytes of ${contentType || 'binary data'}]`;
  const content = [`HTTP ${status}`, note && `[${note}]`, text].filter(Boolean).join('\n');
  return { status: status < 300 ? 'ok' : 'error', content };
}
