/* A scripted Claude that refuses what the vendor's documentation says that the real one refuses, in the same words. */
import { createHash } from 'node:crypto';
import sharp from 'sharp';
import { events, messageEvents } from './scripted-anthropic.js';
import { refuse } from './scripted-model.js';

export const BINDING_BETA = 'thinking-binding-controls-2026-08-01';

const EFFORTS = ['low', 'medium', 'high', 'xhigh', 'max'];
const BUDGETED = { thinking: ['enabled', 'disabled'], efforts: [], samples: true, isOld: true, showsThinking: true };
const RECENT = { thinking: ['adaptive', 'disabled'], efforts: EFFORTS, maxTokens: 128_000 };
const ALWAYS_THINKS = { ...RECENT, thinking: ['adaptive'], thinksUnasked: true };

export const CLAUDE_MODELS = {
  'claude-opus-4-1': { ...BUDGETED, maxTokens: 32_000 },
  'claude-haiku-4-5': { ...BUDGETED, maxTokens: 64_000 },
  'claude-sonnet-4-6': {
    ...BUDGETED,
    thinking: ['adaptive', 'enabled', 'disabled'],
    efforts: ['low', 'medium', 'high', 'max'],
    maxTokens: 128_000,
  },
  'claude-opus-4-7': RECENT,
  'claude-opus-5': { ...RECENT, thinksUnasked: true },
  'claude-fable-5': ALWAYS_THINKS,
  'claude-fable-5-1': { ...ALWAYS_THINKS, binds: true },
  'claude-fable-5-2': { ...ALWAYS_THINKS, binds: true },
  'claude-opus-5-5': { ...ALWAYS_THINKS, binds: true },
  'claude-sonnet-5-5': { ...ALWAYS_THINKS, thinking: ['adaptive', 'between_tools'], binds: true },
  'claude-haiku-5-5': { ...RECENT, thinksUnasked: true, binds: true },
};

export const think = (thinking = 'Hmm.') => ({ type: 'thinking', thinking });

const isThinking = ({ type }) => type === 'thinking';

/** Binds a thinking block to the system prompt, the tools and the messages before it. Cache marks don't count. */
function signatureOf({ system, tools }, messages) {
  const said = messages.map(({ role, content }) => [role, content.filter((block) => !isThinking(block))]);
  const prefix = JSON.stringify([system, tools, said], (key, value) => (key === 'cache_control' ? undefined : value));
  return createHash('sha256').update(prefix).digest('base64');
}

/** The places of the thinking blocks whose prefix has changed. */
function staleThinking(body) {
  return body.messages.flatMap(({ content }, turn) =>
    content.flatMap((block, at) =>
      isThinking(block) && block.signature !== signatureOf(body, body.messages.slice(0, turn))
        ? [`messages.${turn}.content.${at}`]
        : [],
    ),
  );
}

/** Each image of a request, with its place as an error names it. */
export function imageBlocks({ messages }) {
  const within = (content, path) =>
    (Array.isArray(content) ? content : []).flatMap((block, at) => {
      if (block.type === 'tool_result') return within(block.content, `${path}.${at}.tool_result.content`);
      if (block.type !== 'image') return [];
      return [
        { path: `${path}.${at}`, type: block.source.media_type, bytes: Buffer.from(block.source.data, 'base64') },
      ];
    });
  return messages.flatMap(({ content }, turn) => within(content, `messages.${turn}.content`));
}

function parameterFault(model, body, { version, betas, platform }) {
  const { thinking = {}, max_tokens, temperature, top_p, output_config } = body;
  const sampled = ['temperature', 'top_p'].filter((name) => name in body);
  const field = platform === 'bedrock' ? 'mismatch_behavior' : 'prefix_mismatch_behavior';
  const isOff = ['disabled', 'between_tools'].includes(thinking.type);
  const faults = {
    [`Invalid API version: ${version}`]: platform === 'bedrock' && model.isOld && version !== 'bedrock-2023-05-31',
    [`max_tokens: ${max_tokens} > ${model.maxTokens}, which is the maximum allowed`]: max_tokens > model.maxTokens,
    [`\`${sampled[0]}\` is deprecated for this model.`]: sampled[0] && (!model.samples || version === '2026-10-21'),
    '`temperature` and `top_p` cannot both be specified for this model.': sampled.length > 1,
    'temperature: range: 0..1': temperature > 1,
    '`temperature` may only be set to 1, and `top_p` to 0.95 or more, when thinking is enabled.':
      thinking.type && !isOff && ((temperature ?? 1) !== 1 || top_p < 0.95),
    [`"thinking.type.${thinking.type}" is not supported for this model.`]:
      thinking.type && !model.thinking.includes(thinking.type),
    '`max_tokens` must be greater than `thinking.budget_tokens`.': thinking.budget_tokens >= max_tokens,
    'This model does not support that effort level.': output_config && !model.efforts.includes(output_config.effort),
    [`thinking.${thinking.type}: Extra inputs are not permitted`]: isOff && Object.keys(thinking).length > 1,
    'thinking.adaptive.block_binding: Extra inputs are not permitted':
      thinking.block_binding && !(betas.includes(BINDING_BETA) && field in thinking.block_binding),
    'invalid beta flag': platform === 'bedrock' && model.isOld && betas.length > 0,
  };
  return Object.keys(faults).find((message) => faults[message]);
}

async function imageFault(body) {
  const images = imageBlocks(body);
  if (images.length > 100) return `too many images and documents: ${images.length} + 0 > 100`;
  const maxEdge = images.length > 20 ? 2_000 : 8_000;
  for (const { path, bytes, type } of images) {
    const { width, height, format } = await sharp(bytes)
      .metadata()
      .catch(() => ({}));
    const place = `${path}.image.source.base64`;
    if (!format) return 'Could not process image';
    if (type !== `image/${format}`) return `${place}.data: Image does not match the provided media type ${type}`;
    if ((bytes.length * 4) / 3 > 5_242_880) return `${place}: image exceeds 5 MB maximum`;
    if (Math.max(width, height) > maxEdge) {
      return `${place}.data: At least one of the image dimensions exceed max allowed size: ${maxEdge} pixels`;
    }
  }
  const results = body.messages.flatMap(({ content }) => content).filter(({ is_error }) => is_error);
  return results.some(({ content }) => imageBlocks({ messages: [{ content }] }).length > 0)
    ? 'tool_result: all content must be type `text` if `is_error` is true'
    : undefined;
}

/**
 * Each reply is a list of blocks, and a refusal uses none up. `answer` gives `{refusal}` or `{stream}` for a request,
 * however that arrived, and `turn` serves Anthropic's own API.
 */
export function ruledClaude(name, ...replies) {
  const model = CLAUDE_MODELS[name];
  const refusals = [];
  /** For each request that was answered, how many of its thinking blocks the model read and how many were dropped. */
  const thoughts = [];

  async function answer(body, context) {
    const stale = model.binds ? staleThinking(body) : [];
    const drops = Object.values(body.thinking?.block_binding ?? {}).includes('drop_block');
    const refusal =
      parameterFault(model, body, context) ??
      (await imageFault(body)) ??
      (stale[0] &&
        !drops &&
        `${stale[0]}: Invalid \`signature\` in \`thinking\` block. The block is bound to a different conversation. Remove the block, or set \`thinking.block_binding.prefix_mismatch_behavior\` to "drop_block".`);
    if (refusal || replies.length === 0) {
      refusals.push(refusal || 'No reply is left');
      return { refusal: refusals.at(-1) };
    }
    const sent = body.messages.flatMap(({ content }) => content).filter(isThinking).length;
    thoughts.push({ read: sent - stale.length, dropped: stale.length });
    const isShown = model.showsThinking || body.thinking?.display === 'summarized';
    const signature = signatureOf(body, body.messages);
    const sign = (block) =>
      isThinking(block) ? { ...block, thinking: isShown ? block.thinking : '', signature } : block;
    return { stream: messageEvents(replies.shift().map(sign)) };
  }

  async function turn(res, body) {
    const { 'anthropic-version': version, 'anthropic-beta': betas = '' } = res.req.headers;
    const { refusal, stream } = await answer(body, { version, betas: betas.split(/, ?/) });
    (refusal ? refuse(400, { type: 'invalid_request_error', message: refusal }) : events(...stream))(res);
  }
  return { answer, turn, refusals, thoughts };
}

/** Serves a ruled Claude from an installation's scripted server, as the provider `anthropic`. */
export function serveClaude(holdfast, name, ...replies) {
  const claude = ruledClaude(name, ...replies);
  return { ...claude, ...holdfast.model.always(claude.turn, name), model: `anthropic/${name}` };
}
