import { checkOutput, outputInstructions } from '../domain/agent/output.js';
import { addUsage, NO_USAGE, UNKNOWN_USAGE, type Usage } from '../domain/cost/usage.js';
import { parseJsonObject } from '../domain/json/json.js';
import { checkAgainst } from '../domain/schema/json-schema.js';
import type { Message, Reply } from '../domain/transcript/message.js';
import { ModelFailure, type ModelRequest } from '../models/chat-model.js';
import { type ModelSettings, Models } from '../models/models.js';
import { settingPrefix } from '../models/presets.js';
import type { Account } from '../models/route.js';
import { adviceFor, alternativesFor, toolAdvice } from './advice.js';
import type { Target } from './targets.js';

/** Room for a model that reasons before it answers. */
export const MAX_OUTPUT_TOKENS = 2_000;

/** The tools and instructions of a usual agent, a few results and a reply don't fit in less. */
const SMALL_CONTEXT = 8_192;
const MAX_OVERFLOW_TOKENS = 300_000;

export interface Check {
  name: string;
  status: 'ok' | 'warning' | 'failed';
  detail: string;
  advice?: string;
}

type Finding = Omit<Check, 'name'>;
type Prompt = Pick<ModelRequest, 'messages'> & Partial<Pick<ModelRequest, 'tools' | 'json' | 'without'>>;

const TOOL = {
  name: 'get_temperature',
  description: 'Gives the current temperature in a city.',
  parameters: { type: 'object', properties: { city: { type: 'string' } }, required: ['city'] },
};
const TEMPERATURE = '17';
const SCHEMA = {
  type: 'object',
  properties: { capital: { type: 'string' } },
  required: ['capital'],
  additionalProperties: false,
};

const ok = (detail: string): Finding => ({ status: 'ok', detail });
const warning = (detail: string, advice: string): Finding => ({ status: 'warning', detail, advice });
const failed = (detail: string, advice: string): Finding => ({ status: 'failed', detail, advice });
const quoted = (text: string): string => JSON.stringify(text.trim());

function conversation(system: string, user: string): Message[] {
  return [
    { role: 'system', text: system },
    { role: 'user', text: user, files: [] },
  ];
}

/** Tries one model through the code that runs use, and counts what that costs. No request is retried as it was. */
export class ModelChecks {
  requests = 0;
  usage: Usage = NO_USAGE;

  constructor(
    private readonly target: Target,
    private readonly settings: ModelSettings,
  ) {}

  async *run(): AsyncGenerator<Check> {
    const reply = await this.checkReply();
    yield { name: 'reply', ...reply };
    if (reply.status === 'failed') return;
    yield* this.checkTools();
    yield { name: 'structured output', ...(await this.checkStructuredOutput()) };
    const { listed, route } = this.target;
    // A server with one model answers to any name.
    const served = (listed.length === 1 ? listed[0] : listed.find(({ id }) => id === route.model))?.contextTokens;
    // Only a self-hosted server states its context, so a request of that size is never billed.
    if (served && served <= MAX_OVERFLOW_TOKENS) yield { name: 'overflow', ...(await this.checkOverflow(served)) };
    const { contextTokens, isPriced } = new Models(this.settings).get({ name: route.name });
    yield { name: 'context', ...this.checkContext(contextTokens, served) };
    yield { name: 'price', ...this.checkPrice(isPriced) };
  }

  private async checkReply(): Promise<Finding> {
    const prompt = { messages: conversation('Answer in one word.', 'What colour is grass?') };
    const reply = await this.ask(prompt);
    if (reply instanceof ModelFailure) return this.diagnose(reply, prompt);
    if (reply.text.trim()) return ok(quoted(reply.text));
    return failed('The reply was empty', "Choose an instruction-tuned model, or check the server's chat template.");
  }

  private async *checkTools(): AsyncGenerator<Check> {
    const messages = conversation(
      'Begin with a tool call, and then report its result.',
      'Get the temperature in Oslo.',
    );
    const prompt = { messages, tools: [TOOL] };
    const reply = await this.ask(prompt);
    const call = reply instanceof ModelFailure ? await this.diagnose(reply, prompt) : this.judgeCall(reply);
    yield { name: 'tool call', ...call };
    if (reply instanceof ModelFailure || call.status === 'failed') return;

    const results = reply.calls.map(
      (call): Message => ({ role: 'tool', call, text: `${TEMPERATURE} degrees Celsius`, isError: false }),
    );
    const next: Prompt = { ...prompt, messages: [...messages, { role: 'assistant', ...reply }, ...results] };
    const answer = await this.ask(next);
    yield {
      name: 'tool result',
      ...(answer instanceof ModelFailure ? await this.diagnose(answer, next) : this.judgeAnswer(answer)),
    };
  }

  private judgeCall({ text, calls: [call] }: Reply): Finding {
    const advice = toolAdvice(this.target.route);
    if (!call) return failed(`The model called no tool, and said ${quoted(text)}`, advice);
    const made = `${call.name} ${call.arguments}`;
    const args = parseJsonObject(call.arguments);
    const isValid = call.name === TOOL.name && args && !checkAgainst(TOOL.parameters, args, 'arguments').problem;
    return isValid ? ok(made) : failed(`The call does not fit the tool: ${made}`, advice);
  }

  private judgeAnswer({ text, calls }: Reply): Finding {
    if (text.includes(TEMPERATURE)) return ok(quoted(text));
    return warning(
      `The model ignored the result, and ${calls.length > 0 ? 'called a tool again' : `said ${quoted(text)}`}`,
      'Choose a larger model for tasks of several steps, or check that the chat template shows tool results.',
    );
  }

  private async checkStructuredOutput(): Promise<Finding> {
    const messages = conversation(outputInstructions(SCHEMA), 'What is the capital of France?');
    const prompt: Prompt = { messages, json: { schema: SCHEMA } };
    const first = await this.ask(prompt);
    const isRefused = first instanceof ModelFailure && first.facts.refused === 'json_mode';
    const reply = isRefused ? await this.ask({ ...prompt, without: ['json_mode'] }) : first;
    if (reply instanceof ModelFailure) return this.diagnose(reply, prompt);
    const { json, objection } = checkOutput(reply, SCHEMA);
    if (json) return ok(JSON.stringify(json) + (isRefused ? ', though the provider has no JSON mode' : ''));
    return failed(
      `The answer does not fit the schema: ${objection?.reason ?? 'it is a tool call'}`,
      'Choose another model for agents that have an outputSchema.',
    );
  }

  private async checkOverflow(served: number): Promise<Finding> {
    const reply = await this.ask({ messages: conversation('Answer in one word.', 'one two '.repeat(served * 0.6)) });
    if (reply instanceof ModelFailure && reply.facts.overflow) return ok('A request that is too long is refused');
    return warning(
      `A request that is too long ${reply instanceof ModelFailure ? `is not reported as such: ${reply.message}` : 'is cut without an error'}`,
      `Have Holdfast shorten transcripts beforehand. ${this.override({ contextTokens: served })}`,
    );
  }

  private checkContext(known: number | undefined, served: number | undefined): Finding {
    if (served && (known === undefined || known > served)) {
      const assumed = known === undefined ? "doesn't know that" : `assumes ${known}`;
      return warning(
        `The server has ${served} tokens, and Holdfast ${assumed}`,
        this.override({ contextTokens: served }),
      );
    }
    if (known === undefined) {
      const advice = `${this.override({ contextTokens: 32_768 })}, with the model's own figure.`;
      return warning("Its size is unknown, so a transcript is shortened only after the provider's refusal", advice);
    }
    if (known >= SMALL_CONTEXT) return ok(`${known} tokens`);
    return warning(`${known} tokens is little for an agent`, `Give the model ${SMALL_CONTEXT} or more.`);
  }

  private checkPrice(isPriced: boolean): Finding {
    if (this.usage.inputTokens === null || this.usage.outputTokens === null) {
      return warning(
        'The provider left token counts out, so costs are unknown',
        'Have the server report usage in streams, or limit runs by maxIterations and not by cost.',
      );
    }
    if (isPriced || this.usage.costUsd !== null) return ok('Known, so runs report their cost');
    const advice = `${this.override({ price: { input: 0, output: 0 } })}, in dollars for a million tokens.`;
    return warning('Unknown, so runs report no cost and can have no budget', advice);
  }

  private override(fields: object): string {
    return `Add to HOLDFAST_MODEL_OVERRIDES: ${JSON.stringify({ [this.target.route.name]: fields })}`;
  }

  /** A change of setting is advised only once the same request has been seen to work with it. */
  private async diagnose(failure: ModelFailure, prompt: Prompt): Promise<Finding> {
    for (const { setting, account } of alternativesFor(this.target.route, failure)) {
      const works = !((await this.ask(prompt, account)) instanceof ModelFailure);
      if (works) return failed(failure.message, `Set ${setting}. The same request works with that.`);
    }
    return failed(failure.message, adviceFor(failure, this.target, prompt.tools !== undefined));
  }

  private async ask(prompt: Prompt, change: Account = {}): Promise<Reply | ModelFailure> {
    const { name, provider } = this.target.route;
    const prefix = settingPrefix(provider);
    const accounts = new Map(this.settings.accounts).set(prefix, { ...this.settings.accounts.get(prefix), ...change });
    const model = await new Models({ ...this.settings, accounts }).get({ name }).open(fetch);
    this.requests += 1;
    try {
      const { reply, usage } = await model.respond({
        tools: [],
        without: [],
        ...prompt,
        parameters: { maxTokens: MAX_OUTPUT_TOKENS },
        readFile: () => Promise.reject(new Error('These requests have no files')),
        onText: () => undefined,
        signal: new AbortController().signal,
      });
      this.usage = addUsage(this.usage, usage);
      return reply;
    } catch (error) {
      if (!(error instanceof ModelFailure)) throw error;
      this.usage = addUsage(this.usage, error.facts.usage ?? (error.facts.unmetered ? UNKNOWN_USAGE : NO_USAGE));
      return error;
    }
  }
}
