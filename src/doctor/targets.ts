import { DEMO_MODEL } from '../domain/agent/model-choice.js';
import { Refusal } from '../domain/errors.js';
import type { ModelSettings } from '../models/models.js';
import { PRESETS, settingPrefix } from '../models/presets.js';
import { type Account, type Route, routeOf } from '../models/route.js';
import { type ListedModel, listedModels } from './listed-models.js';

export interface Target {
  route: Route;
  listed: ListedModel[];
  /** Nobody named the model, and the provider lists none, so the name is only a placeholder. */
  isUnnamed: boolean;
}

const PLACEHOLDER = 'default';

/** AWS's own variables are often there for another purpose, so they alone don't count. */
function isSetUp({ apiKey, baseUrl, cloud }: Account): boolean {
  return Boolean(apiKey ?? baseUrl ?? (cloud && 'region' in cloud && (cloud.apiKey ?? cloud.projectId)));
}

/** The default model, and each other provider that has a key or an address. */
export function namesSetUp({ accounts, defaultModel }: ModelSettings): string[] {
  const providers = [...accounts]
    .filter(([, account]) => isSetUp(account))
    .map(([prefix]) => prefix.toLowerCase().replaceAll('_', '-'));
  if (!defaultModel || defaultModel === DEMO_MODEL) return providers;
  const [own = ''] = defaultModel.split('/');
  return [defaultModel, ...providers.filter((provider) => settingPrefix(provider) !== settingPrefix(own))];
}

/** Takes a model's name, or a provider's and chooses one of its models. Refuses one that can't be called. */
export async function findTarget(name: string, { accounts, defaultModel }: ModelSettings): Promise<Target> {
  const [provider = ''] = name.split('/');
  const preset = PRESETS.get(provider);
  const routeTo = (model: string): Route => routeOf(model, accounts.get(settingPrefix(provider)), undefined);
  const named = [name, defaultModel].find((each) => each?.startsWith(`${provider}/`));
  const route = routeTo(named ?? `${provider}/${preset?.defaultModel ?? PLACEHOLDER}`);
  if (route.cloud && !named) {
    throw new Refusal(
      'model_unavailable',
      `It has no default model. Name one: \`holdfast doctor ${provider}/<model>\``,
    );
  }
  // Azure lists the models that could be deployed, and not the deployments.
  const listed = provider === 'azure' ? [] : await listedModels(route);

  const [first] = listed;
  const servesDefault = route.baseUrl === preset?.baseUrl || listed.some(({ id }) => id === route.model);
  if (named || (preset?.defaultModel && (servesDefault || !first))) return { route, listed, isUnnamed: false };
  return { route: first ? routeTo(`${provider}/${first.id}`) : route, listed, isUnnamed: !first };
}
