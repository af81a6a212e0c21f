import { settingPrefix } from '../presets.js';
import type { Route } from '../route.js';
import type { Protocol } from '../streamed-model.js';
import { exactBody } from '../wire-format.js';
import { chunksOf, clientFor, describeError } from './client.js';
import { type Chunk, ReplyAssembler } from './reply-assembler.js';
import { toChatRequest } from './request.js';
import { thinkTagsFor } from './think-tags.js';

/** Chat Completions, as OpenAI and its many imitators serve it. */
export function protocol(route: Route, send: typeof fetch): Protocol<Chunk> {
  const client = clientFor(route, send);
  return {
    async prepare(request) {
      const { body, features } = await toChatRequest(route, request);
      return {
        features,
        assembler: new ReplyAssembler(thinkTagsFor(route, request)),
        async send(signal) {
          const options = { ...exactBody(body), signal };
          return chunksOf(await client.chat.completions.create(body, options).asResponse(), signal);
        },
      };
    },
    describe(error) {
      const described = describeError(error);
      if (!described?.message.includes('v1/responses')) return described;
      const setting = route.isOwnKey ? '"api" of the provider key to ' : `${settingPrefix(route.provider)}_API=`;
      const advice = `set ${setting}responses, and no parameter that only Chat Completions takes`;
      return { ...described, message: `${described.message} (${advice})` };
    },
  };
}
