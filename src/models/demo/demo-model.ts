import { randomUUID } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { NO_USAGE } from '../../domain/cost/usage.js';
import type { Reply } from '../../domain/transcript/message.js';
import type { ChatModel, ModelRequest, ModelResponse } from '../chat-model.js';

const NOTICE =
  'This answer is from the demo model, a small rule-based program and not an LLM. ' +
  'Set OPENAI_API_KEY to run the same agent on a real model.';

/** Lets a newcomer see a whole run with no key: given a CSV, it has the real sandbox profile it and save a report. */
export class DemoModel implements ChatModel {
  async respond(request: ModelRequest): Promise<ModelResponse> {
    const reply = await decide(request);
    request.onText(reply.text);
    return { reply, usage: NO_USAGE };
  }
}

async function decide({ messages, tools }: ModelRequest): Promise<Reply> {
  const answer = (text: string): Reply => ({ text: `${text}\n\n${NOTICE}`, calls: [] });

  const last = messages.at(-1);
  if (last?.role === 'tool') return answer(last.text.trim());

  const hasTable = last?.role === 'user' && last.files.some((file) => /\.[ct]sv$/i.test(file.storedName));
  const bash = tools.find((tool) => tool.name === 'bash');
  if (!hasTable || !bash) {
    return answer(
      'I did not do this task. All I can do is profile an uploaded CSV file, for an agent with the bash tool.',
    );
  }

  // The script finds the files itself, so no file name is ever part of a command.
  const script = await readFile(new URL('profile.py', import.meta.url), 'utf8');
  const id = randomUUID();
  const call = {
    id,
    providerId: id,
    name: bash.name,
    arguments: JSON.stringify({ command: `python3 - <<'PY'\n${script}PY` }),
  };
  return { text: 'I will profile the upload in the sandbox.', calls: [call] };
}
