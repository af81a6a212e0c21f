import type {
  ChatCompletionContentPart,
  ChatCompletionCreateParamsStreaming,
  ChatCompletionMessageParam,
} from 'openai/resources/chat/completions';
import type { RunFile } from '../../domain/file.js';
import { parseJsonObject } from '../../domain/json.js';
import type { Message } from '../../domain/message.js';
import type { ModelRequest } from '../chat-model.js';

export async function toChatRequest(
  model: string,
  request: ModelRequest,
): Promise<ChatCompletionCreateParamsStreaming> {
  const hasTools = request.tools.length > 0;
  return {
    model,
    stream: true,
    stream_options: { include_usage: true },
    messages: await Promise.all(request.messages.map((message) => toChatMessage(message, request))),
    ...(hasTools && { tools: request.tools.map((tool) => ({ type: 'function', function: tool })) }),
    // This family reasons by default, and Chat Completions refuses it tools unless that is turned off.
    ...(hasTools && model.startsWith('gpt-5.6') && { reasoning_effort: 'none' }),
    ...(request.json && { response_format: { type: 'json_object' } }),
  };
}

async function toChatMessage(message: Message, request: ModelRequest): Promise<ChatCompletionMessageParam> {
  switch (message.role) {
    case 'system':
      return { role: 'system', content: message.text };
    case 'user': {
      const attached = message.files.filter(
        (file) => (file.kind === 'image' || file.kind === 'pdf') && !file.unreadable,
      );
      if (attached.length === 0) return { role: 'user', content: message.text };
      const parts = await Promise.all(attached.map((file) => toPart(file, request)));
      return { role: 'user', content: [{ type: 'text', text: message.text }, ...parts] };
    }
    case 'assistant':
      if (message.calls.length === 0) return { role: 'assistant', content: message.text };
      return {
        role: 'assistant',
        content: message.text || null,
        tool_calls: message.calls.map((call) => ({
          id: call.providerId,
          type: 'function',
          // Servers parse the history too, and would refuse every later request over one broken call.
          function: {
            name: call.name || 'unnamed',
            arguments: parseJsonObject(call.arguments) ? call.arguments : '{}',
          },
        })),
      };
    case 'tool':
      return { role: 'tool', tool_call_id: message.call.providerId, content: message.text };
  }
}

async function toPart(file: RunFile, request: ModelRequest): Promise<ChatCompletionContentPart> {
  const url = `data:${file.contentType};base64,${(await request.readFile(file.content)).toString('base64')}`;
  return file.kind === 'image'
    ? { type: 'image_url', image_url: { url } }
    : { type: 'file', file: { filename: file.storedName, file_data: url } };
}
