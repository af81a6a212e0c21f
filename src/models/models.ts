import { DEMO_MODEL, type ModelChoice } from '../domain/agent/model-choice.js';
import { Refusal } from '../domain/errors.js';
import { Catalogue, type ModelFacts } from './catalogue.js';
import type { ChatModel } from './chat-model.js';
import { DemoModel } from './demo/demo-model.js';
import { EmbeddingModel } from './embedding-model.js';
import { ImageResizer } from './images/resizer.js';
import type { ModelOverrides } from './overrides.js';
import { fetchWithoutTimeouts } from './plain-fetch.js';
import { hasChoiceOfApi, PRESETS, settingPrefix } from './presets.js';
import { PROTOCOLS } from './protocols.js';
import { type Account, routeOf } from './route.js';
import type { StreamTimeouts } from './stream-deadline.js';
import { StreamedModel } from './streamed-model.js';

export interface ModelSettings {
  defaultModel: string | undefined;
  /** By the prefix of their settings. */
  accounts: Map<string, Account>;
  overrides: ModelOverrides;
  timeouts: StreamTimeouts;
}

/** A workspace's own account with a provider, if it has one. */
export type OwnAccounts = (provider: string) => Account | undefined;

export interface AvailableModel extends ModelFacts {
  isOwnKey: boolean;
  /** `guardedFetch` is used where the address is a workspace's. */
  open(guardedFetch: typeof fetch): Promise<ChatModel>;
}

const DEMO: AvailableModel = {
  isPriced: true,
  contextTokens: undefined,
  images: false,
  pdfs: false,
  isOwnKey: false,
  open: async () => new DemoModel(),
};

/** Finds a model by its name, `<provider>/<model>`. */
export class Models {
  private readonly catalogue: Catalogue;
  private readonly resizer = new ImageResizer();

  constructor(private readonly settings: ModelSettings) {
    this.catalogue = new Catalogue(settings.overrides);
  }

  /** The model for agents that name none: a current one of the first provider that has a key. */
  defaultName(own?: OwnAccounts): string {
    const { defaultModel, accounts } = this.settings;
    const sources: OwnAccounts[] = [(provider) => accounts.get(settingPrefix(provider)), (provider) => own?.(provider)];
    const keyed = sources.flatMap((accountOf) =>
      [...PRESETS].flatMap(([provider, preset]) =>
        preset.defaultModel && accountOf(provider)?.apiKey ? `${provider}/${preset.defaultModel}` : [],
      ),
    );
    return defaultModel ?? keyed[0] ?? DEMO_MODEL;
  }

  /** Refuses a workspace's account that no model could be called with. */
  checkAccount(provider: string, { baseUrl, api }: Account): void {
    const server = this.settings.accounts.get(settingPrefix(provider));
    const preset = PRESETS.get(provider);
    const hasCloudAddress = preset?.onCloud?.takesKeys && server?.cloud && 'baseUrl' in server.cloud;
    if (!(baseUrl ?? server?.baseUrl ?? preset?.baseUrl ?? hasCloudAddress)) {
      throw new Refusal('invalid_request', `baseUrl: is required, since the server has no address for "${provider}"`);
    }
    if (api && !hasChoiceOfApi(provider)) {
      throw new Refusal('invalid_request', `api: can't be chosen, since "${provider}" has a protocol of its own`);
    }
  }

  /** Refuses a model that can't be called. */
  embedding(name: string, own?: OwnAccounts): EmbeddingModel {
    const [provider = ''] = name.split('/');
    const route = routeOf(name, this.settings.accounts.get(settingPrefix(provider)), own?.(provider));
    return new EmbeddingModel(route, this.catalogue);
  }

  /** Refuses a model that can't be called with the chosen options. It never falls back to the demo model. */
  get({ name, parameters = {} }: ModelChoice, own?: OwnAccounts): AvailableModel {
    if (name === DEMO_MODEL) return DEMO;
    const { accounts, timeouts } = this.settings;
    const [provider = ''] = name.split('/');
    const route = routeOf(name, accounts.get(settingPrefix(provider)), own?.(provider), parameters);
    const { load, unsupportedParameters } = PROTOCOLS[route.protocol];
    const unsupported = unsupportedParameters.find((key) => parameters[key] !== undefined);
    if (unsupported)
      throw new Refusal('model_unavailable', `Model "${name}" does not take the parameter ${unsupported}`);

    return {
      ...this.catalogue.factsOf(route),
      isOwnKey: route.isOwnKey,
      open: async (guardedFetch) => {
        const { protocol } = await load();
        const send = route.isOwnAddress ? guardedFetch : fetchWithoutTimeouts;
        return new StreamedModel(route, protocol(route, send), this.catalogue, timeouts, this.resizer);
      },
    };
  }
}
